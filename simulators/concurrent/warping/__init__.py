"""Time warping on line: sample paths at other settings, built from the events of one system."""

"""Grouping rows, such as sample paths: the ART2 network and sequential clustering."""

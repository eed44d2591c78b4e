"""The linear program of one run on the event kernel."""

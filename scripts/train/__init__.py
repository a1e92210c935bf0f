"""`isac-gym train` and `demo`."""

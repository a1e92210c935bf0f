"""`isac-gym select`."""

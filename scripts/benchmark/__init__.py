"""`isac-gym benchmark`, `grid` and `build-suites`."""

"""One benchmark for each value of a setting, and the curves and tables that show them together."""

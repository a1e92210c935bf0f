"""The benchmark of selectors."""

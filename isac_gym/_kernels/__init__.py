"""Compiled kernels. Private: nothing here checks its input."""

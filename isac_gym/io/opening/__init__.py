"""A file of any format, opened: what it is, what it holds, and the array at an address."""

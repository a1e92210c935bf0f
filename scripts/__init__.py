"""The `isac-gym` command line. Its flags are public; its modules are not."""

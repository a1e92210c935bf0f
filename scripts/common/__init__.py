"""The flags and the terminal output that several commands share."""

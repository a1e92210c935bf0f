"""Our own files, each with a format version: problem sets, and the results of `select`."""

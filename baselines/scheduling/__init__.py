"""Classical schedulers for ISACRFScene-v0."""

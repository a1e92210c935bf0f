"""Agents for ISACRFSelect-v0: their networks, files and training."""

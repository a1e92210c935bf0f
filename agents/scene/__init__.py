"""The agent `street` for ISACRFScene-v0: the rule `myopic`, with its estimates and weights corrected by a network."""

"""The memory and the input of the agent `street`. Its stored weights depend on every number here."""

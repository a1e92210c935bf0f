"""The benchmark of schedulers, on the episodes of a scene."""

"""Scenes: the models, the world that they make, the filter that watches it, and GOSPA."""

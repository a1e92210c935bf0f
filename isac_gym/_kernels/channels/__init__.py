"""Drawing scenes of paths and targets, moving them, and the channels that they give."""

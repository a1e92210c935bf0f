"""Both tasks for stock algorithms: one flat observation, and an action that is a place on a short list."""

"""The inner loops of the trackers `adaptive` and `general-tracker`."""

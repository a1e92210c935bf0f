"""A scene of moving users and targets: its world, the multi-target filter, GOSPA and the choice of beams."""

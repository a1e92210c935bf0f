"""Classical trackers for ISACRFTrack-v0, and their tuning."""

from isac_gym._old_releases import keep_old_paths
from isac_gym.baselines.tracking.tracker import TRACKERS, TUNABLE, Tracker, late_tracker

__all__ = ["TRACKERS", "TUNABLE", "Tracker", "late_tracker"]

keep_old_paths(__name__)

"""Classical selectors. `interface` has what they take and return."""

from isac_gym.baselines.selection.interface import ExactSelection, Selection, Selector, batched

__all__ = ["ExactSelection", "Selection", "Selector", "batched"]

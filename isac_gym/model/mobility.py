"""How a scenario's paths and targets change from slot to slot."""

from dataclasses import dataclass

from isac_gym._kernels.base.sampling import MAX_REPEATS
from isac_gym._support.checks import check_float, check_int

__all__ = ["Mobility"]


@dataclass(frozen=True, kw_only=True)
class Mobility:
    """Fading, drift and blockage along a trajectory. The defaults are for slots of 10 ms.

        a_l(t) = ρ a_l(t - 1) + √(1 - ρ²) CN(0, 1/L_p)        θ(t) = θ(0) + t ω,  ω ~ N(0, drift²)

    Every angle has its own rate ω: a path's departure and arrival, a target's direction, and on a panel their
    elevations. Each path is blocked by its own two-state Markov chain, which starts stationary. Gains are not rescaled
    for blockage. The SNR, the delays and the targets' distances stay fixed, and each slot's estimate has a fresh error.

    The defaults leave a mean gain of 0.72, and 0.2° a slot is 10 m/s at 30 m. Targets are never blocked. Trajectory i
    starts from the paths and targets of problem i, and more slots only continue it.

    Attributes:
        slots: the length of a trajectory. Each slot is one problem; `Scenario.n_slots` is the T within it.
        correlation: ρ, of a path's gain from one slot to the next.
        drift_deg: the standard deviation of the rates, in degrees a slot.
        clear_slots: the mean length of a stretch in which a path is clear.
        blocked_slots: the mean length of a blockage.
        blockage_db: the loss of a blocked path; 0 turns blockage off.
    """

    slots: int = 200
    correlation: float = 0.98
    drift_deg: float = 0.2
    clear_slots: float = 75.0
    blocked_slots: float = 30.0
    blockage_db: float = 15.0

    def __post_init__(self) -> None:
        vars(self).update(
            slots=check_int("slots", self.slots, 2, MAX_REPEATS),
            correlation=check_float("correlation", self.correlation, 0, 1),
            drift_deg=check_float("drift_deg", self.drift_deg, 0, 180),
            clear_slots=check_float("clear_slots", self.clear_slots, 1),
            blocked_slots=check_float("blocked_slots", self.blocked_slots, 1),
            blockage_db=check_float("blockage_db", self.blockage_db, 0, 1000),
        )

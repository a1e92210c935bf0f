"""A broad mixture of motion and hardware. The suite `roaming` is a draw from it, so no number here may change."""

import math
from dataclasses import dataclass
from typing import TypeVar

from isac_gym._kernels.base.sampling import MAX_REPEATS
from isac_gym._support.checks import check_int
from isac_gym.model.mobility import Mobility
from isac_gym.model.roaming.channels import Beams, Field
from isac_gym.model.roaming.codebook import Codebook
from isac_gym.model.roaming.directions import Passing, Wandering
from isac_gym.model.roaming.fading import Fading
from isac_gym.model.roaming.parts import Random
from isac_gym.model.roaming.receiver import Receiver
from isac_gym.model.roaming.route import Route

T = TypeVar("T")

SHARES = {"vehicle": 0.3, "walker": 0.2, "street": 0.12, "resting": 0.08, "field": 0.2, "paths": 0.1}
_FASTEST = 3.5  # beams a slot
LARGEST_ROUTE = Route(channel=Beams(n_reflections=9))  # of the mixture, in the memory that drawing takes


@dataclass(frozen=True, kw_only=True)
class Roaming:
    """Each trajectory is of another kind, with every parameter drawn anew over one or two decades.

    Pass it as `mobility=`. The kinds, and their shares:

    - 30 %: a vehicle passes, mostly with a clear main path, overlapping beams and a noise floor.
    - 20 %: a user wanders, among reflections.
    - 12 %: a street, in which strong paths appear and vanish, often seen by a panel.
    - 8 %: a user at rest, often with irregular beams in no order.
    - 20 %: distributed antennas.
    - 10 %: the scenario's own paths and targets, under a `Mobility`.

    In the first five, one user antenna receives in 70 % of the trajectories, and there are targets in 20 %.

    Attributes:
        slots: the length of a trajectory.
    """

    slots: int = 60

    def __post_init__(self) -> None:
        vars(self)["slots"] = check_int("slots", self.slots, 2, MAX_REPEATS)

    def pick(self, random: Random, n_chains: int) -> Route | Mobility:
        """The model of one trajectory."""
        dice = _Dice(random)
        kind = dice.weighted(SHARES)
        if kind == "paths":
            return _paths(dice, self.slots)
        channel = _field(dice) if kind == "field" else _beams(dice, kind, self.slots, n_chains)
        return Route(
            channel=channel,
            receiver=_receiver(dice, kind),
            slots=self.slots,
            gain_db=dice.uniform(-6, 6),
            antennas=1 if dice.chance(0.7) else None,
            targets=dice.chance(0.2),
        )


class _Dice:
    def __init__(self, random: Random) -> None:
        self._draw = random.random_sample

    def chance(self, probability: float) -> bool:
        return self._draw() < probability

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self._draw()

    def scale(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return low * (high / low) ** self._draw()

    def sometimes(self, probability: float, low: float, high: float) -> float:
        """A `scale`, or else 0."""
        return self.scale(low, high) if self.chance(probability) else 0.0

    def weighted(self, shares: dict[T, float]) -> T:
        left = self._draw()
        for choice, share in shares.items():  # noqa: B007 - the last choice takes what rounding leaves
            left -= share
            if left < 0:
                break
        return choice


def _paths(dice: _Dice, slots: int) -> Mobility:
    return Mobility(
        slots=slots,
        correlation=1 - dice.scale(0.003, 0.2),
        drift_deg=dice.scale(0.05, 1.5),
        clear_slots=dice.scale(25, 200),
        blocked_slots=dice.scale(8, 60),
        blockage_db=dice.sometimes(0.8, 6, 25),
    )


def _beams(dice: _Dice, kind: str, slots: int, n_chains: int) -> Beams:
    codebook = _codebook(dice, kind, n_chains)
    columns = codebook.grid(n_chains)[1]
    user: Passing | Wandering
    if kind == "resting":
        user = Wandering(speed=dice.scale(0.001, 0.05), memory_slots=dice.scale(1, 100))
    elif kind == "vehicle" or dice.chance(0.3):
        user = _passing(dice, slots, columns)
    else:
        fastest = min(2.0, columns / 16)
        user = Wandering(speed=fastest * dice.scale(0.015, 1), memory_slots=dice.scale(4, 300))
    line_of_sight = dice.chance({"vehicle": 0.9, "walker": 0.7, "street": 0.4, "resting": 0.7}[kind])
    strongest_db = dice.uniform(5 if kind == "vehicle" else 2, 22) if line_of_sight else 0.0
    return Beams(
        user=user,
        codebook=codebook,
        main=_fading(dice, kind, steady=1 - dice.scale(0.003, 0.5) if line_of_sight else 0.0, blocked=0.25),
        reflected=_fading(dice, kind, steady=dice.uniform(0.5, 1) if dice.chance(0.4) else 0.0, blocked=0.5),
        n_reflections=int(dice.scale(1, 10)) - dice.chance(0.2),
        reflection_db=(strongest_db, strongest_db + dice.scale(3, 25)),
        spread=dice.scale(0.15, 1.5),
        jitter=dice.scale(0.01, 0.5) * math.sqrt(codebook.overlap) * min(1, 0.2 + user.speed),
        delay_spread=dice.scale(0.3, 10),
        resolved=dice.chance(0.4),
    )


def _passing(dice: _Dice, slots: int, columns: int) -> Passing:
    if dice.chance(0.7):  # a recording that is cut to one pass
        speed, start = dice.scale(0.25, 1.6) * columns / slots, dice.uniform(-1.15, -0.6)
    else:
        speed, start = dice.scale(0.05, 2) * columns / slots, dice.uniform(-1, 0.7)
    return Passing(
        speed=min(speed, _FASTEST),
        start=start,
        unsteadiness=dice.scale(0.02, 0.8),
        exponent=dice.uniform(0, 2),
        gaps=dice.sometimes(0.25, 0.005, 0.05),
    )


def _codebook(dice: _Dice, kind: str, n_chains: int) -> Codebook:
    rows = 1
    if n_chains >= 16 and dice.chance(0.5 if kind == "street" else 0.05):
        rows = dice.weighted({2: 0.3, 4: 0.5, 8: 0.2} if n_chains >= 32 else {2: 0.5, 4: 0.5})
    if rows == 1 and dice.chance(0.5 if kind == "resting" else 0.07):  # the sectors of a consumer radio
        return Codebook(
            overlap=max(1, n_chains / dice.scale(4, 16)),
            phase_error=dice.uniform(0.5, 1.5),
            gain_error_db=dice.scale(1, 4),
            order="random",
        )
    widest = max(2, min(8, n_chains / rows / 5))
    overlapping = dice.chance(0.8 if kind == "vehicle" else 0.55)
    orders = {"rows": 0.85, "fft": 0.1, "random": 0.05} if rows == 1 else {"rows": 0.45, "columns": 0.55}
    return Codebook(
        overlap=dice.uniform(1.3, widest) if overlapping else dice.weighted({1.0: 0.85, 0.6: 0.15}),
        span=dice.uniform(0.5, 0.9) if dice.chance(0.7 if overlapping else 0.2) else 1.0,
        rows=rows,
        phase_error=dice.sometimes(0.6, 0.03, 0.6),
        gain_error_db=dice.sometimes(0.6, 0.1, 1.5),
        order=dice.weighted(orders),
    )


def _fading(dice: _Dice, kind: str, steady: float, blocked: float) -> Fading:
    """Of a path. Outside a street, there is blockage with the probability `blocked`."""
    street = kind == "street"
    return Fading(
        steady=steady,
        correlation=1 - (dice.scale(0.0003, 0.3) if kind == "resting" else dice.scale(0.005, 1)),
        doppler=dice.sometimes(0.8, 0.1, math.pi),
        shadowing_db=dice.scale(1, 8) if street else dice.scale(0.2, 4),
        shadowing_slots=dice.scale(2, 100),
        blockage_db=dice.sometimes(0.9, 10, 45) if street else dice.sometimes(blocked, 4, 25),
        clear_slots=dice.scale(10, 200),
        blocked_slots=dice.scale(5, 100) if street else dice.scale(1.5, 40),
    )


def _field(dice: _Dice) -> Field:
    one_array = dice.chance(0.12)
    fading = Fading(
        steady=0.0 if dice.chance(0.3) else 1 - dice.scale(0.03, 0.9),
        correlation=dice.uniform(0, 0.9) if dice.chance(0.6) else 1 - dice.scale(0.001, 0.2),
        doppler=dice.sometimes(0.8, 0.1, math.pi),
        shadowing_db=dice.scale(0.3, 5),
        shadowing_slots=dice.scale(3, 200),
        blockage_db=dice.sometimes(0.1, 4, 20),
        clear_slots=dice.scale(20, 200),
        blocked_slots=dice.scale(3, 40),
    )
    return Field(
        layout=dice.weighted({"grid": 0.35, "ring": 0.1, "random": 0.55}),
        speed=dice.scale(0.001, 0.04),
        memory_slots=dice.scale(3, 150),
        height=dice.scale(0.04, 0.6),
        exponent=0.0 if one_array else dice.uniform(1.5, 4),
        gain_error_db=dice.scale(0.5, 7),
        fading=fading,
    )


def _receiver(dice: _Dice, kind: str) -> Receiver:
    has_floor = dice.chance({"vehicle": 0.75, "street": 0.2, "field": 0.2}.get(kind, 0.55))
    reports = dice.chance(0.35 if kind in ("field", "resting") else 0.08)  # levels, as a radio's firmware gives them
    return Receiver(
        floor_db=dice.scale(1.5, 20 if kind == "vehicle" else 30) if has_floor else None,
        noise_db=dice.scale(0.5, 4) if reports else dice.sometimes(0.8, 0.03, 1.2),
        gain_noise_db=dice.sometimes(0.7, 0.03, 1.5),
        step_db=dice.scale(0.25, 1) if reports else 0.0,
        missed=dice.sometimes(0.5, 0.02, 0.5) if reports else 0.0,
        phases=not reports and dice.chance(0.5),
    )

"""The paper's channel and target model, with subcarriers and panels."""

import dataclasses
import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._support.checks import check_bytes, check_choice, check_float, check_int, check_seed
from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array, ArrayLike
from isac_gym.model.generator import check_size, draw_scenes, problem_of
from isac_gym.model.problem import Problem
from isac_gym.model.scenario_fields import ScenarioFields
from isac_gym.model.trajectories import AnyMobility, draw_moving, read_mobility
from isac_gym.model.users import redraw_channel

__all__ = ["Scenario"]

# Stored settings name these only where they are used, so that a line on one carrier has one form in every release.
_EXTENSIONS = (
    *("n_subcarriers", "bandwidth_hz", "delay_spread_s"),
    *("array", "beams", "spacing", "polarizations", "channel_model"),
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario(ScenarioFields):
    """A distribution of problems. The defaults are the paper's experiments.

        H = Σ_l a_l r(φ_l) t(θ_l)ᴴ,  a_l ~ CN(0, 1/L_p)        R_n = Σ_l κ_nl t(θ_l) t(θ_l)ᴴ,  κ_nl ∝ d_nl⁻²

    Each angle is a centre uniform on ±π/3 plus an offset uniform on ±π/3. The user has one centre for departures and
    one for arrivals, and each target has its own. E[Σ_l κ_nl] = 1, so both links have unit mean gain.

    With F subcarriers, H_f multiplies a_l by exp(-j2π f τ_l B / F), where the delay τ_l is exponential. On a panel of
    two or more rows, each elevation is a centre plus an offset, both uniform on ±π/12. With two polarizations, a path
    has an independent gain in each, and a target an independent reflection.

    The user's array is always a line, and neither the arrays' responses nor sensing depend on the frequency. Problems
    hold their sensing as factors, and keep their targets' directions for `AngleCRB`.

    Attributes:
        n_tx: transmit antennas, N_t. An `array` sets it.
        n_chains: beams in the DFT codebook of a line, M; by default as many as antennas.
        n_comm: the channel's rows, N_c: the user's antennas, or the users.
        n_sense: sensing antennas, N_s; 0 makes problems communication-only.
        n_paths: paths to the user, L_p.
        n_targets: targets, L_t.
        domain: "beam" (a chain drives a beam) or "antenna" (a chain drives an antenna).
        snr_db: γ in dB, or a (low, high) range from which each problem draws it uniformly.
        n_slots: time slots, T.
        comm_weight: the weight of communication in the objective.
        csi_error_db: if given, selectors see H plus CN(0, 10^(x/10)) noise in each entry.
        distance_range: each d_nl is uniform on this range, in metres.
        n_subcarriers: F; more than 1 makes problems wideband.
        bandwidth_hz: B, which the subcarriers divide evenly.
        delay_spread_s: the mean of the delays.
        array: (rows, columns) of a planar transmit array, numbered along a row first; by default a line.
        beams: (vertical, horizontal) beams of an array's DFT codebook; by default as many as elements each way.
        spacing: of the transmit elements, in wavelengths; one number, or (vertical, horizontal).
        polarizations: 1 or 2 at each place of an array. Two double its antennas and its beams.
        channel_model: "paths" for one user with N_c antennas, as above; "users" for N_c users with one antenna, each
            with its own centre and paths; or "rayleigh" for CN(0, 1) entries, independent between rows, antennas and
            subcarriers. Only "paths" has trajectories.
    """

    def __repr__(self) -> str:
        """Stored settings hold this text, so it names the channel model only where that is not the first one."""
        return super().__repr__().replace(", channel_model='paths'", "")

    def sample(self, n: int | None = None, *, seed: int | None = None, start: int = 0) -> Problem:
        """One problem, or a batch of n.

        A seed stands for an endless sequence of problems, of which these are numbers start to start + n - 1. The SNR,
        the weight, the domain, the subcarriers and the CSI error do not change the paths and targets that are drawn.
        """
        keys = self._keys(n, seed, start, 1)
        return draw_keys(self, keys, () if n is None else keys.shape[1:])

    def sample_trajectories(
        self, n: int | None = None, *, seed: int | None = None, start: int = 0, mobility: AnyMobility | None = None
    ) -> Problem:
        """One trajectory, a batch (slots,), or n of them, a batch (n, slots). By default they move as `Mobility()`.

        Seeds work as for `sample`. Under a `Mobility`, a trajectory starts from the paths and targets of the problem
        with its number, and more slots only continue it. `isac_gym.roaming` has other kinds of motion and hardware.
        """
        mobility = read_mobility(mobility)
        trajectories = draw_moving(self, mobility, self._keys(n, seed, start, mobility.slots))
        return trajectories.flatten() if n is None else trajectories

    def _keys(self, n: int | None, seed: int | None, start: int, slots: int) -> Array:
        start = check_int("start", start, 0, 2**62)
        count = 1 if n is None else check_int("n", n, 1)
        check_size(self, count * slots, "slots" if slots > 1 else "problems")
        seed = secrets.randbits(63) if seed is None else seed
        return make_keys(check_seed(seed), Stream.USER, np.arange(start, start + count))

    def sample_trm(self, n: int, *, seed: int, index: int = 0, wavelength: float = 0.01) -> Array:
        """n Swerling-I realizations H_s = Σ_l a_l r̄_l t(θ_l)ᴴ of the TRM of `sample(seed=seed, start=index)`.

        The shape is (n, N_s, N). With h the conjugate of row s, E[h hᴴ] is that problem's `trm_covariance[s]`. The
        wavelength, in metres, sets only the phases between sensing antennas.
        """
        n = check_int("n", n, 1)
        index = check_int("index", index, 0, 2**62)
        wavelength = check_float("wavelength", wavelength, 1e-9)
        if not self.n_sense:
            raise ValueError("a scenario with n_sense=0 has no TRM")
        rank = self.polarizations * self.n_targets
        check_bytes(f"{n:,} realizations", 16 * n * self.n_sense * max(self.chain_count, rank))
        scenes, links = draw_scenes(self, make_keys(check_seed(seed), Stream.USER, index))
        distances = np.tile(scenes.distances[0], self.polarizations)
        paths = np.exp(-2j * np.pi * distances / wavelength) / distances
        spread = math.sqrt(math.prod(self.distance_range) / self.n_targets / 2)
        reflections = np.random.default_rng([seed, index]).normal(0, spread, (n, 1, rank, 2)) @ [1, 1j]
        return (reflections * paths) @ links.factors[0, 0].conj().T


def scenario_to_json(scenario: Scenario) -> dict[str, Any]:
    """The fields in JSON's types. Equal scenarios give equal dicts, whichever release stored them."""
    fields = {
        field.name: getattr(scenario, field.name)
        for field in dataclasses.fields(Scenario)
        if field.name not in _EXTENSIONS or getattr(scenario, field.name) != field.default
    }
    return {name: list(value) if isinstance(value, tuple) else value for name, value in fields.items()}


def scenario_from_json(fields: object) -> Scenario:
    """The scenario of `scenario_to_json`. Fields that are left out have their defaults."""
    if not isinstance(fields, Mapping):
        raise ValueError(f"a stored scenario must be a mapping of its fields, not {type(fields).__name__}")
    for name in fields:
        check_choice("scenario field", name, [field.name for field in dataclasses.fields(Scenario)])
    return Scenario(**fields)


def draw_keys(scenario: Scenario, keys: Array, batch_shape: tuple[int, ...]) -> Problem:
    """The problems that `make_keys` named."""
    scenes, links = draw_scenes(scenario, keys)
    if scenario.channel_model != "paths":
        redraw_channel(scenario, keys, links)
    return problem_of(scenario, links, scenes.powers, scenes.snr_db, scenes.angles, batch_shape)


def draw(scenario: Scenario, seed: int, indices: ArrayLike, stream: Stream) -> Problem:
    """The problems with these numbers in a seed's sequence within a stream."""
    return draw_keys(scenario, make_keys(check_seed(seed), stream, np.ravel(indices)), np.shape(indices))

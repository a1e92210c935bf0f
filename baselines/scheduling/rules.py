"""How each scheduler chooses its beams from a view. Parameters may differ between the episodes of a batch."""

import numpy as np

from isac_gym._support.types import Array
from isac_gym.baselines.scheduling import blind
from isac_gym.baselines.scheduling.blind import Bearings
from isac_gym.baselines.tracking.memory import merged
from isac_gym.envs.scene.observation import View
from isac_gym.envs.scene.rule import Parameters, choose, terms
from isac_gym.model.scene.models import beam_sines


def decide(name: str, view: View, parameters: Parameters, memory: Bearings | None) -> tuple[Array, Bearings | None]:
    """The mask (B, N), and the memory for the next slot, which only "blind" has."""
    if name == "blind":
        starts = view.settings["slot"] == 0
        fresh = blind.begin(view)
        memory = fresh if memory is None else merged(starts, fresh, blind.update(memory, view, parameters))
        view = blind.without_radar(view, memory)
    elif name != "myopic":
        view = view._replace(tracks=view.tracks[:, :0])
    return choose(terms(view, parameters), _sweeping(view, parameters) if name == "split" else None).active, memory


def _sweeping(view: View, parameters: Parameters) -> Array:
    """Evenly spaced beams that cross the sector from left to right, again and again."""
    count, n_beams = view.active.shape
    settings = view.settings
    half = np.minimum(settings["edge"] + 0.5 / n_beams, beam_sines(n_beams).max() + 1e-9) * n_beams // 2
    width = 2 * half[:, None] + 1  # the beams that point into the sector
    n_sweeps = np.clip(np.rint(parameters["sweeps"]), 0, settings["k"])[:, None]
    numbers = np.arange(int(n_sweeps.max()))
    travelled = (settings["slot"] * parameters["stride"])[:, None] + numbers * width / np.maximum(n_sweeps, 1)
    beams = (travelled % width // 1 - half[:, None]).astype(int) % n_beams
    episodes, which = (numbers < n_sweeps).nonzero()
    mask = np.zeros((count, n_beams), bool)
    mask[episodes, beams[episodes, which]] = True
    return mask

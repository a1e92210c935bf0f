"""`python -m isac_gym.scripts.figures.tracking_animation OUT.gif`: the shipped agent beside `hold`."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from isac_gym import agents, baselines
from isac_gym._support.types import Array
from isac_gym.envs.engine import pixels
from isac_gym.envs.track.exchanges import active_chains
from isac_gym.envs.track.play import play
from isac_gym.model.presets import tracking_preset
from isac_gym.scripts.figures.films import N_CANDIDATES, save_film, typical

_SLOTS_A_FRAME = 4
_FRAME_MS = 120
_DECIBELS = -12, 10  # the ends of the shading, about the mean gain


def save_animation(trackers: dict[str, Any], path: Path) -> None:
    """Each tracker's beams over their true power, on a trajectory where the last one's lead over the first is usual."""
    preset = tracking_preset("mobile")
    trajectories = preset.scenario.sample_trajectories(N_CANDIDATES, seed=0, mobility=preset.mobility)
    played = [play(tracker, trajectories, preset.k, preset.switch_cost) for tracker in trackers.values()]
    shown = typical((played[-1].rewards - played[0].rewards).mean(axis=1))
    optimum = baselines.exhaustive(trajectories[shown], preset.k).objective[1:]
    decibels = 10 * np.log10((np.abs(trajectories[shown].channel) ** 2).mean(axis=1)).T
    figure = Figure((7.6, 2.6), dpi=100, layout="constrained")
    panels = [
        _Panel(axes, name, decibels, result.selected[shown], optimum - result.rewards[shown])
        for axes, name, result in zip(figure.subplots(1, len(trackers), sharey=True), trackers, played, strict=True)
    ]
    panels[0].axes.set_ylabel("beam (orange: active)")
    figure.colorbar(panels[-1].image, label="gain to the user (dB)", pad=0.02)
    frames = []
    for slots in range(decibels.shape[1], 1, -_SLOTS_A_FRAME):  # backward, so that the fullest frame sets the layout
        for panel in panels:
            panel.show(slots)
        frames.append(pixels(figure))
        figure.set_layout_engine("none")
    save_film(frames[::-1], path, _FRAME_MS)


class _Panel:
    def __init__(self, axes: Any, name: str, decibels: Array, selected: Array, regrets: Array) -> None:
        self.axes, self.name, self.decibels, self.regrets = axes, name, decibels, regrets
        self.active = active_chains(selected, len(decibels)).T
        low, high = _DECIBELS
        self.image = axes.imshow(
            decibels, "Blues", vmin=low, vmax=high, origin="lower", aspect="auto", interpolation="nearest"
        )
        self.marks = axes.hlines([], [], [], color="#FF7F0E", linewidth=3)
        axes.set(xlabel="slot", yticks=range(0, len(decibels), 5))

    def show(self, slots: int) -> None:
        self.image.set_data(np.where(np.arange(self.decibels.shape[1]) < slots, self.decibels, np.nan))
        self.marks.set_segments([[(t - 0.5, beam), (t + 0.5, beam)] for beam, t in np.argwhere(self.active[:, :slots])])
        self.axes.set_title(
            f"{self.name}: regret {self.regrets[: slots - 1].mean():.1f} bits a slot", size=11, loc="left"
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    save_animation({"hold": baselines.Tracker("hold"), "agent": agents.load("mobile")}, Path(sys.argv[1]))

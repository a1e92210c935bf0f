"""`python -m isac_gym.scripts.figures.scene_animation OUT.gif`: the agent `street` beside `myopic`, from above."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from isac_gym import agents, baselines
from isac_gym._support.keys import Stream, make_keys
from isac_gym.envs.engine import pixels
from isac_gym.envs.scene.episodes import Episodes
from isac_gym.envs.scene.play import actions_of
from isac_gym.envs.scene.rendering import add_legend, draw_scene
from isac_gym.scripts.figures.films import N_CANDIDATES, save_film, typical
from isac_gym.tasks.reading import suite_task

_FRAME_MS = 130


def save_animation(schedulers: dict[str, Any], path: Path) -> None:
    """Each scheduler in a panel, on an episode where the last one's lead over the first is usual."""
    task = suite_task("street")
    keys = make_keys(0, Stream.USER, np.arange(N_CANDIDATES))
    returns = [sum(actions_of(scheduler, Episodes(task, keys))) for scheduler in schedulers.values()]
    shown = typical(np.subtract(returns[-1], returns[0]))
    episodes = [Episodes(task, keys[:, [shown]]) for _ in schedulers]

    figure = Figure((8.8, 3.4), dpi=100)
    panels = figure.subplots(1, len(schedulers))
    figure.subplots_adjust(left=0, right=1, bottom=0.09, top=0.87, wspace=0)
    add_legend(figure, n_columns=8)
    totals = {figure_name: np.zeros(len(schedulers)) for figure_name in ("reward", "rate", "missed")}
    frames = []
    for slot, rewards in enumerate(zip(*map(actions_of, schedulers.values(), episodes), strict=True), start=1):
        totals["reward"] += np.concatenate(rewards)
        totals["rate"] += [each.last.rates.sum() for each in episodes]
        totals["missed"] += [each.last.missed.sum() for each in episodes]
        for i, (name, axes) in enumerate(zip(schedulers, panels, strict=True)):
            axes.clear()
            draw_scene(axes, episodes[i], 0)
            axes.set_axis_off()
            reward, rate, missed = (total[i] / slot for total in totals.values())
            means = f"mean reward {reward:.2f}: {rate:.1f} bit/s/Hz, {missed:.1f} targets missed"
            axes.set_title(f"{name}\n{means}", size=10)
        frames.append(pixels(figure))
    save_film(frames, path, _FRAME_MS)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    save_animation({"Tuned rule": baselines.Scheduler("myopic"), "Agent": agents.load("street")}, Path(sys.argv[1]))

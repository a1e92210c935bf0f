"""Pictures of the chains' true power over time, with the active ones marked, as text or pixels."""

import math
from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isac_gym._support.types import Array
from isac_gym.envs.engine import pixels
from isac_gym.envs.track.exchanges import active_chains, channel_blocks, score, sensing_blocks
from isac_gym.envs.track.tracks import Tracks
from isac_gym.model.problem import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

WINDOW = 200  # slots in a picture; older ones are forgotten, so memory stays bounded
TEXT_WINDOW = 64
RANGE_DB = 30
_IDLE = " .,:;-=+*#"
_ACTIVE = "0123456789"
_MARKED_POINTS = 64  # the thickness of all chains' marks together, about a third of a panel's height
_ORANGE = "#FF7F0E"


class _Slot(NamedTuple):
    number: int
    decibels: Array  # (B, links, N): the received power over the noise's, to the user and from the targets
    selected: Array
    objective: Array


class RecentSlots:
    """The latest slots of a batch of trajectories."""

    def __init__(self, tracks: Tracks) -> None:
        self._slots: deque[_Slot] = deque(maxlen=WINDOW)
        self._tracks = tracks
        self.add(tracks)

    def add(self, tracks: Tracks) -> None:
        if self._slots and self._slots[-1].number == tracks.slot:  # some trajectories began anew in it
            self._slots.pop()
        record = record_of(tracks.problem)
        links = [channel_blocks(record.channel, record.snr)]
        if record.n_sense:
            links.append(sensing_blocks(record, record.snr))
        bits = np.stack([score(link, tracks.selected[:, :0]).alone for link in links], axis=1, dtype=np.float32)
        self._slots.append(_Slot(tracks.slot, 10 * math.log10(2) * bits, tracks.selected, tracks.objective))

    def draw(self, mode: str, i: int) -> str | Array:
        began = int(self._tracks.began[i])
        length = int(self._tracks.feed.lengths[i]) - began
        slots = [slot for slot in self._slots if slot.number >= began]
        decibels = np.stack([slot.decibels[i] for slot in slots], axis=2)
        active = active_chains(np.array([slot.selected[i] for slot in slots]), decibels.shape[1]).T
        now = slots[-1]
        place = f"slot {now.number - began} of {length - 1}"
        title = f"{place}: {now.objective[i]:.3f} bits on {len(now.selected[i])} active chains"
        if mode == "ansi":
            return _text(title, decibels[0, :, -TEXT_WINDOW:], active[:, -TEXT_WINDOW:])
        return _picture(title, decibels, active, slots[0].number - began, min(length, WINDOW))


def _scale(decibels: Array) -> tuple[float, float]:
    """The ends of the shading. They move in steps, so that the frames of a film do not flicker."""
    top = 5 * max(math.ceil(decibels.max() / 5), 1)
    return max(top - RANGE_DB, 0), top


def _text(title: str, decibels: Array, active: Array) -> str:
    low, high = _scale(decibels)
    shades = np.clip((decibels - low) / (high - low) * len(_IDLE), 0, len(_IDLE) - 1).astype(int)
    lines = [title, f"chain  power at the user over time, {low} to {high} dB: '{_IDLE}', or 0 to 9 where active"]
    for chain, (row, marks) in enumerate(zip(shades, active, strict=True)):
        cells = "".join((_ACTIVE if mark else _IDLE)[shade] for shade, mark in zip(row, marks, strict=True))
        lines.append(f"{chain:5} |{cells}|" + (" active" if marks[-1] else ""))
    return "\n".join(lines) + "\n"


def _picture(title: str, decibels: Array, active: Array, first: int, width: int) -> Array:
    from matplotlib.figure import Figure

    figure = Figure((9.6, 3.2), dpi=100, layout="constrained")
    figure.suptitle(title)
    panels = figure.subplots(1, len(decibels), squeeze=False, sharey=True)[0]
    for axes, power, name in zip(panels, decibels, ("to the user", "from the targets"), strict=False):
        image = draw_panel(axes, power, active, first, _scale(power))
        axes.set(xlabel="slot", xlim=(first - 0.5, first + width - 0.5))
        figure.colorbar(image, ax=axes, label=f"power {name} (dB)", pad=0.02)
    panels[0].set(ylabel="chain (orange: active)")
    return pixels(figure)


def draw_panel(
    axes: "Axes", power: Array, active: Array, first: int, scale: tuple[float, float], thickness: float = 1.0
) -> "AxesImage":
    """Shade the powers (N, slots) from slot `first`, between the ends of `scale`, and mark where a chain is active."""
    from matplotlib.ticker import MaxNLocator

    n, length = power.shape
    low, high = scale
    extent = first - 0.5, first + length - 0.5, -0.5, n - 0.5
    image = axes.imshow(
        power, cmap="Blues", vmin=low, vmax=high, origin="lower", extent=extent, aspect="auto", interpolation="nearest"
    )
    edges = np.diff(active.astype(int), axis=1, prepend=0, append=0)
    chains, starts = np.nonzero(edges > 0)
    _, stops = np.nonzero(edges < 0)
    points = thickness * min(max(_MARKED_POINTS / n, 1), 4)
    axes.hlines(chains, first + starts - 0.5, first + stops - 0.5, color=_ORANGE, linewidth=points)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(integer=True))
    return image

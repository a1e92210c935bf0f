"""What the animations share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from isac_gym._support.atomic import atomic_path
from isac_gym._support.types import Array

N_CANDIDATES = 41  # episodes, of which the one with the median lead is shown
_LAST_FRAME_MS = 2500
_COLOURS = 255


def typical(leads: Array) -> int:
    """The episode in which one method's lead over the other is the median."""
    return int(np.argsort(leads)[len(leads) // 2])


def save_film(frames: Sequence[Array], path: Path, frame_ms: int) -> None:
    """A GIF that rests on its last frame."""
    height, width, _ = frames[0].shape
    strip = Image.fromarray(np.concatenate(frames)).quantize(_COLOURS, Image.Quantize.FASTOCTREE)  # one palette for all
    first, *rest = (strip.crop((0, top, width, top + height)) for top in range(0, strip.height, height))
    with atomic_path(path) as temporary:
        durations = [frame_ms] * len(rest) + [_LAST_FRAME_MS]
        first.save(temporary, "GIF", save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)

"""Run each recipe of docs/libraries.md on every environment with masks, and fail if one takes a masked action."""

import contextlib
import os
import re
import tempfile
from pathlib import Path

import numpy as np

from isac_gym.envs.engine import Engine

PAGE = Path(__file__).resolve().parent.parent / "docs" / "libraries.md"
IDS = "ISACRFSelect-v0", "ISACRFTrack-v0", "ISACRFSelectRanked-v0", "ISACRFTrackRanked-v0", "ISACRFSceneRanked-v0"
allowed: list[bool] = []


def watched(step):
    def run(engine, actions):
        allowed.extend(engine.masks()[np.arange(engine.count), np.ravel(actions)])
        return step(engine, actions)

    return run


Engine.step, Engine.step_one = watched(Engine.step), watched(Engine.step_one)
opening, *recipes = re.findall(r"^#+ ([^\n]*)\n.*?^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.S | re.M)
assert recipes, f"{PAGE} has no recipe"
for env_id in IDS:
    for title, code in recipes:
        print(f"--- {title}, on {env_id}", flush=True)
        allowed.clear()
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            os.environ["MINARI_DATASETS_PATH"] = folder
            exec(compile(opening[1].replace(IDS[0], env_id) + code, title, "exec"), {"__name__": "recipe"})
        assert allowed, "it took no step"
        assert all(allowed), f"{allowed.count(False)} of its {len(allowed)} actions were masked"
print(f"All {len(recipes)} recipes work on all {len(IDS)} environments.")

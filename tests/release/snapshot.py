"""What a release promises, as data. Run in a release's checkout, this file writes the record that tests compare with:

python tests/release/snapshot.py FOLDER
"""

import importlib
import inspect
import json
import pkgutil
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import isac_gym
from isac_gym import Problem, Scenario, agents, baselines
from isac_gym.benchmark.chunks import home
from isac_gym.scripts.cli import app

EXPORTERS = ["", ".agents", ".arrays", ".baselines", ".benchmark", ".io", ".power", ".problem", ".scenario"]
CLASSES = [
    *("isac_gym.env:ISACRFSelectEnv", "isac_gym.vector_env:ISACRFSelectVectorEnv"),
    *("isac_gym.envs.select.env:ISACRFSelectEnv", "isac_gym.envs.select.vector_env:ISACRFSelectVectorEnv"),
    *("isac_gym.envs.track.env:ISACRFTrackEnv", "isac_gym.envs.track.vector_env:ISACRFTrackVectorEnv"),
]
SUITES = {
    "paper": (Scenario(), 8),
    "antenna": (Scenario(domain="antenna"), 4),
    "antenna-64": (Scenario(domain="antenna", n_tx=64), 4),
    "codebook": (Scenario(n_chains=32), 6),
    "massive": (Scenario(n_tx=64, n_comm=32, n_sense=32), 8),
    "noisy": (Scenario(csi_error_db=-10.0), 4),
}
SELECTORS = ["ges", "gcs", "dbs", "fixed", "random", "forward", "swap", "denoised_swap", "exact"]
SMALL = {"k": 3, "n_tx": 6, "n_comm": 2, "n_sense": 3}
EPISODES = {
    "default": {},
    "graph": SMALL | {"observation": "graph", "domain": "antenna", "snr_db": (0, 30)},
    "noisy": SMALL | {"csi_error_db": -5, "n_targets": 3},
    "no sensing": SMALL | {"n_sense": 0},
    "large": {"observation": "compact", "n_tx": 128, "k": 125, "domain": "antenna"},
}


def find(name):
    module, _, path = name.partition(":")
    found = importlib.import_module(module)
    for part in path.split("."):
        found = getattr(found, part)
    return found


def parameters(function):
    """(name, kind, default) of each. A default that is an object counts only as being there."""

    def default(value):
        plain = value is None or isinstance(value, int | float | str | tuple)
        return "required" if value is inspect.Parameter.empty else repr(value) if plain else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def names():
    """Each public name and member of a class, with its parameters if it is called."""
    modules = [importlib.import_module("isac_gym" + name) for name in EXPORTERS]
    listed = [f"{module.__name__}:{name}" for module in modules for name in module.__all__] + CLASSES
    for name in list(listed):
        if inspect.isclass(found := find(name)):
            listed += [f"{name}.{member}" for member in vars(found) if not member.startswith("_")]
    return {name: parameters(find(name)) if _has_signature(find(name)) else None for name in listed}


def _has_signature(value):
    return callable(value) and not (inspect.isclass(value) and issubclass(value, BaseException))


def homes():
    """For each public function and class, the module that defines it, and the one by which chunk folders know it."""
    found = {name: find(name) for name in names() if "." not in name.partition(":")[2]}
    defined = {name: value for name, value in found.items() if inspect.isclass(value) or inspect.isfunction(value)}
    return {name: [f"{value.__module__}:{value.__qualname__}", home(value)] for name, value in defined.items()}


def modules():
    found = (module.name for module in pkgutil.walk_packages(isac_gym.__path__, "isac_gym."))
    return sorted(name for name in found if "._" not in name)


def flags():
    """For each command, each flag or argument: whether it is a switch, whether it repeats, and its default."""
    return {
        name: {
            (flag if p.param_type_name == "option" else f"argument {p.name}"): [
                bool(getattr(p, "is_flag", False)),
                bool(p.multiple),
                str(p.default),
            ]
            for p in command.params
            for flag in (*p.opts, *p.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def episode(name):
    """The second episode of a seed, with some invalid actions. Keys are numbered, to hold their order."""
    env, arrays = gym.make("ISACRFSelect-v0", **EPISODES[name]), {}
    env.reset(seed=11)
    (observation, info), done = env.reset(), False
    steps = [(observation, 0.0, info)]
    while not done:
        observation, reward, done, _, info = env.step(len(steps) ** 2 % 5)
        steps.append((observation, reward, info))
    arrays["rewards"] = np.array([reward for _, reward, _ in steps])
    for when, (observation, _, info) in ("first", steps[0]), ("last", steps[-1]):
        for kind, values in ("observation", observation), ("info", info):
            arrays |= {f"{when} {kind} {i} {key}": np.asarray(value) for i, (key, value) in enumerate(values.items())}
    return arrays


def choices(suite):
    """The sets of every selector and of the suite's agent, on fresh problems and on copies of their arrays."""
    scenario, k = SUITES[suite]
    drawn = scenario.sample(24 if scenario.n_tx == 16 else 3, seed=5)
    copied = Problem(drawn.observed.channel, drawn.trm_covariance)
    selectors = {name: baselines.SELECTORS[name] for name in SELECTORS} | {"agent": agents.load(suite)}
    arrays = {}
    for name, select in selectors.items():
        for kind, problems in ("drawn", drawn), ("copied", copied):
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                selection = select(problems, k)
            arrays |= {f"{name} {kind} indices": selection.indices, f"{name} {kind} objective": selection.objective}
    return arrays


def write_json(path, content):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write_interface(folder):
    folder.mkdir(parents=True)
    for title, content in ("names", names()), ("modules", dict.fromkeys(modules())), ("flags", flags()):
        write_json(folder / f"{title}.json", content)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write_interface(folder)
    for name in EPISODES:
        np.savez_compressed(folder / f"episode-{name.replace(' ', '-')}.npz", **episode(name))
    for suite in SUITES:
        np.savez_compressed(folder / f"choices-{suite}.npz", **choices(suite))

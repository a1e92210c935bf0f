"""Cut other people's files into the sets of traces on which docs/results/tracking.md scores the trackers.

    python examples/outside_traces.py FETCHED SETS

FETCHED holds the files that the page names, with no folders. Each set that has all its files there is written as
SETS/NAME.npy, with the axes (trace, slot, subcarrier, chain). A walk is cut from its start into stretches of one
length, and its rest is dropped. Each stretch is scaled to unit mean gain. Powers become amplitudes.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isac_gym import read_problems

BLE_SLOT_SECONDS = 0.5
Walks = list[np.ndarray]  # each (slot, subcarrier, chain)


def deepsense(powers: Path, passes: Path) -> Walks:
    ends = np.flatnonzero(np.diff(np.load(passes).ravel())) + 1
    return np.split(np.sqrt(np.load(powers))[:, None], ends)


def insite(*stations: Path) -> Walks:
    files = (read_problems(path, values="db", axes="time,tx", skip_columns=1, normalize=True) for path in stations)
    return [file.problems.channel[0, :, :, ::4].real for file in files]


def techtile(path: Path) -> Walks:
    file = read_problems(path, var="csi_real,csi_imag", axes="batch,time,tx", skip_invalid=True, normalize=True)
    return [trace.channel for trace in file.traces]


def mmobile(path: Path) -> Walks:
    file = read_problems(path, var="rx_h_est_vec", axes="time,tx,subcarrier", wideband=True, normalize=True)
    return [file.problems.channel[0, :, 8::16, 0]]


def ble(*logs: Path) -> Walks:
    """A sensor has the level of its latest packet. `--slot-seconds` would average the packets of a slot."""
    walks = []
    for log in logs:
        times, sensors, levels = np.loadtxt(log, str, delimiter=",", usecols=(0, 1, 3), unpack=True)
        slots = (times.astype(float) - times.astype(float).min()) // BLE_SLOT_SECONDS
        columns = []
        for sensor in np.unique(sensors):
            own = sensors == sensor
            latest = np.searchsorted(slots[own], np.arange(slots.max() + 1), side="right") - 1
            columns.append(levels[own].astype(float)[np.maximum(latest, 0)])
        walks.append(10 ** (np.stack(columns, axis=1)[:, None] / 20))
    return walks


class Recipe(NamedTuple):
    read: Callable[..., Walks]
    files: list[str]
    n_traces: int  # the first so many stretches
    n_slots: int


def deepsense_files(scenario: int, rows: int) -> list[str]:
    return [f"scenario{scenario}_{part}_1-{rows}.npy" for part in ("unit1_pwr_60ghz", "seq_index")]


RECIPES = {
    "deepsense-1": Recipe(deepsense, deepsense_files(1, 2422), 24, 62),
    "deepsense-3": Recipe(deepsense, deepsense_files(3, 1487), 44, 22),
    "deepsense-6": Recipe(deepsense, deepsense_files(6, 915), 15, 47),
    "deepsense-8": Recipe(deepsense, deepsense_files(8, 4043), 48, 45),
    "insite-12": Recipe(insite, ["BS1_RSRP_data.csv", "BS2_RSRP_data.csv"], 16, 100),
    "techtile-3": Recipe(techtile, ["csi_EXP003__EXP005__EXP006__EXP007__EXP008__EXP009.nc"], 5, 100),
    "mmobile-indoor-2m": Recipe(mmobile, ["indoor_2_5m_data.mat"], 1, 21),
    "ble-straight": Recipe(ble, [f"straight_0{number}_all_sensors.mbd" for number in range(1, 6)], 12, 48),
}


def cut(walks: Walks, n_slots: int) -> np.ndarray:
    stretches = [walk[end - n_slots : end] for walk in walks for end in range(n_slots, len(walk) + 1, n_slots)]
    return np.stack([stretch / np.sqrt(np.mean(np.abs(stretch) ** 2)) for stretch in stretches])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("fetched", type=Path)
    parser.add_argument("sets", type=Path)
    arguments = parser.parse_args()
    arguments.sets.mkdir(parents=True, exist_ok=True)
    for name, recipe in RECIPES.items():
        paths = [arguments.fetched / file for file in recipe.files]
        if missing := [path.name for path in paths if not path.exists()]:
            print(f"{name}: left out, for lack of {', '.join(missing)}")
            continue
        traces = cut(recipe.read(*paths), recipe.n_slots)[: recipe.n_traces]
        np.save(arguments.sets / f"{name}.npy", traces)
        print(f"{name}: {len(traces)} traces, of the page's {recipe.n_traces}")


if __name__ == "__main__":
    main()

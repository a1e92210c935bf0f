"""Channels whose rows are separate users: with paths of their own, or Rayleigh."""

import dataclasses
import functools

import numpy as np

from isac_gym._kernels.base.sampling import USER, draw_uniforms
from isac_gym._kernels.channels.drawing import Links
from isac_gym._support.checks import check_bytes
from isac_gym._support.types import Array
from isac_gym.model.generator import draw_scenes, geometry_of
from isac_gym.model.scenario_fields import ScenarioFields

# User u draws from the seed XOR u times this odd number, 2⁶⁴ over the golden ratio, whose multiples lie far apart.
_USER_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def redraw_channel(scenario: ScenarioFields, keys: Array, links: Links) -> None:
    """Put the scenario's channel in place of the one user's that `links` has. An estimate keeps its error."""
    channel = _own_paths(scenario, keys) if scenario.channel_model == "users" else _rayleigh(scenario, keys)
    if len(links.estimate):
        links.estimate[...] += channel - links.channel
    links.channel[...] = channel


def _user_keys(keys: Array, n_users: int) -> Array:
    """(3, B U). A user's channel does not depend on how many others there are."""
    own = keys.repeat(n_users, axis=1)
    own[0] ^= np.tile((np.arange(n_users, dtype=np.uint64) * _USER_STRIDE).view(np.int64), keys.shape[1])
    return own


@functools.lru_cache(maxsize=32)
def _one_user(scenario: ScenarioFields) -> ScenarioFields:
    return dataclasses.replace(scenario, n_comm=1, n_sense=0, csi_error_db=None)


def _own_paths(scenario: ScenarioFields, keys: Array) -> Array:
    _, links = draw_scenes(_one_user(scenario), _user_keys(keys, scenario.n_comm))
    return links.channel.reshape(keys.shape[1], scenario.n_comm, scenario.n_subcarriers, -1).swapaxes(1, 2)


def _rayleigh(scenario: ScenarioFields, keys: Array) -> Array:
    """CN(0, 1) at the antennas, by Box and Muller."""
    n_rows = keys.shape[1] * scenario.n_comm
    n_entries = scenario.n_subcarriers * scenario.n_tx
    check_bytes(f"{keys.shape[1]:,} Rayleigh channels", 64 * n_rows * n_entries)  # with the intermediate arrays
    draws = np.empty((n_rows, 2 * n_entries))
    draw_uniforms(_user_keys(keys, scenario.n_comm), USER, draws)
    entries = np.sqrt(-np.log(draws[:, ::2])) * np.exp(2j * np.pi * draws[:, 1::2])
    channel = entries.reshape(-1, scenario.n_comm, scenario.n_subcarriers, scenario.n_tx).swapaxes(1, 2)
    panel, beams, _ = geometry_of(scenario)
    return channel if beams is None else channel @ panel.codebook(beams)

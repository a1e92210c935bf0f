"""A selecting agent in the agent format."""

import os
from pathlib import Path
from typing import Any

from isac_gym._support.checks import check_choice
from isac_gym.agents.common.sizes import check_sizes
from isac_gym.agents.common.storage import damage_named, read_description, read_weights, write_description
from isac_gym.agents.selection.networks import NETWORKS, Network, kind_of
from isac_gym.envs.select.observation import MODES


def write_agent(path: str | os.PathLike[str], network: Network, masked: bool, provenance: dict[str, Any]) -> None:
    fields = {
        "version": 2 if kind_of(network) == "general" else 1,
        "environment": "ISACRFSelect-v0",
        "network": kind_of(network),
        "sizes": network.sizes,
        "masked": masked,
        "provenance": provenance,
    }
    write_description(path, network, fields)


def read_agent(path: Path) -> tuple[Network, bool, dict[str, Any]]:
    header = read_description(path)
    with damage_named(path):
        if check_choice("network", header["network"], NETWORKS) != "mlp":
            check_sizes(**header["sizes"])
        network = read_weights(path, header, lambda: NETWORKS[header["network"]](**header["sizes"]))
        check_choice("observation", network.observation, MODES)
        return network, bool(header["masked"]), dict(header["provenance"])

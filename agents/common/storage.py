"""The agent format: a JSON description beside safetensors weights. Reading one runs no code.

The weights' name carries their hash, and the description is written last. So a reader finds the old agent or the new
one, whenever the writer is killed.
"""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar, runtime_checkable

import safetensors.torch
import torch
from safetensors import SafetensorError
from torch import nn

from isac_gym._support.atomic import atomic_path, write_text
from isac_gym.agents.common.sizes import check_sizes

AGENT_FORMAT = "isac-gym agent"
AGENT_VERSION = 4  # the newest; an agent declares the lowest version that holds it

Json = dict[str, Any]
Module = TypeVar("Module", bound=nn.Module)


@runtime_checkable
class StoredAgent(Protocol):
    """What agents of every kind have."""

    @property
    def network(self) -> nn.Module: ...

    @property
    def provenance(self) -> Json: ...

    def save(self, path: str | os.PathLike[str]) -> None: ...


@dataclass(frozen=True)
class Description:
    """An agent's JSON file."""

    path: Path
    header: Json

    @property
    def provenance(self) -> Json:
        return dict(self.header["provenance"])

    def network(self, cls: Callable[..., Module], check: Callable[..., object] = check_sizes) -> Module:
        """`cls(**sizes)` with the stored weights, once `check(**sizes)` has passed."""
        check(**self.header["sizes"])
        file = self.path.with_name(self.header["weights"])
        if not file.is_file():
            raise ValueError(f"its weights, {file.name}, are missing; keep the two files together")
        weights = file.read_bytes()
        if hashlib.sha256(weights).hexdigest() != self.header["sha256"]:
            raise ValueError(f"{file.name} does not match its hash")
        with torch.device("meta"):  # allocates nothing, whatever sizes the file declares
            network = cls(**self.header["sizes"])
        tensors = {name: tensor.float().clone() for name, tensor in safetensors.torch.load(weights).items()}
        network.load_state_dict(tensors, assign=True)
        return network


def description_path(path: str | os.PathLike[str]) -> Path:
    path = Path(path).expanduser()
    return path if path.suffix == ".json" and not path.is_dir() else path / "agent.json"


def read_header(text: str | bytes, path: Path, kind: str, version: int) -> Json:
    """Parse JSON that must declare this format, in a version no newer than ours."""
    try:
        header = json.loads(text)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != kind or not isinstance(header.get("version"), int):
        raise ValueError(f"{path} is not an {kind}, or is damaged")
    if header["version"] > version:
        raise ValueError(f"{path} has format version {header['version']}, newer than {version}; upgrade isac-gym")
    return header


def read_description(path: Path) -> Description:
    return Description(path, read_header(path.read_bytes(), path, AGENT_FORMAT, AGENT_VERSION))


@contextlib.contextmanager
def damage_named(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in using a description into one error about the file."""
    try:
        yield
    except (KeyError, TypeError, ValueError, RuntimeError, SafetensorError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).splitlines()[0]
        raise ValueError(f"{path} is a damaged agent: {cause}") from None


def serialized(network: nn.Module) -> bytes:
    return safetensors.torch.save({name: value.cpu().contiguous() for name, value in network.state_dict().items()})


def save_agent(
    path: str | os.PathLike[str], agent: StoredAgent, *, version: int, environment: str, network: str, **fields: object
) -> None:
    """Write an agent's weights and their description. Its network's `sizes` are the arguments that make it again.

    Args:
        version: the lowest version of the format that holds it.
        environment: the id of the environment that it acts in.
        network: the name by which `load` finds its kind.
        fields: whatever else that kind needs to read it, in JSON's types.
    """
    target = description_path(path)
    weights = serialized(agent.network)
    digest = hashlib.sha256(weights).hexdigest()
    file = target.with_name(f"{target.stem}-{digest[:12]}.safetensors")
    header = {
        "format": AGENT_FORMAT,
        "weights": file.name,
        "sha256": digest,
        "version": version,
        "environment": environment,
        "network": network,
        "sizes": agent.network.sizes,
        **fields,
        "provenance": agent.provenance,
    }
    text = json.dumps(header, indent=2, allow_nan=False) + "\n"
    replaced = _own_weights(target)
    with atomic_path(file) as temporary:
        temporary.write_bytes(weights)
    write_text(target, text)
    if replaced is not None and replaced != file:
        replaced.unlink(missing_ok=True)


def _own_weights(target: Path) -> Path | None:
    """The weights of the agent that is there now, if they were written for that description alone."""
    try:
        name = str(read_description(target).header.get("weights"))
    except (OSError, ValueError):
        return None
    is_own = re.fullmatch(re.escape(target.stem) + r"-[0-9a-f]{12}\.safetensors", name)
    return target.with_name(name) if is_own else None

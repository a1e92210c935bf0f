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
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from safetensors import SafetensorError

from isac_gym._support.atomic import atomic_path, write_text

AGENT_FORMAT = "isac-gym agent"
AGENT_VERSION = 2  # the newest; an agent declares the lowest version that holds it


def description_path(path: str | os.PathLike[str]) -> Path:
    path = Path(path).expanduser()
    return path if path.suffix == ".json" and not path.is_dir() else path / "agent.json"


def read_header(text: str | bytes, path: Path, kind: str, version: int) -> dict[str, Any]:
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


def serialized(network: torch.nn.Module) -> bytes:
    return safetensors.torch.save({name: value.cpu().contiguous() for name, value in network.state_dict().items()})


def write_description(path: str | os.PathLike[str], network: torch.nn.Module, fields: dict[str, Any]) -> None:
    """Write a network's weights and their description. `fields` holds its `version`, and all that a reader needs."""
    target = description_path(path)
    weights = serialized(network)
    digest = hashlib.sha256(weights).hexdigest()
    header = {"format": AGENT_FORMAT, "weights": f"{target.stem}-{digest[:12]}.safetensors", "sha256": digest, **fields}
    text, replaced = json.dumps(header, indent=2, allow_nan=False) + "\n", None
    with contextlib.suppress(OSError, ValueError):
        replaced = read_header(target.read_bytes(), target, AGENT_FORMAT, AGENT_VERSION).get("weights")
    with atomic_path(target.with_name(header["weights"])) as temporary:
        temporary.write_bytes(weights)
    write_text(target, text)
    ours = re.fullmatch(re.escape(target.stem) + r"-[0-9a-f]{12}\.safetensors", str(replaced))
    if ours and replaced != header["weights"]:
        target.with_name(ours[0]).unlink(missing_ok=True)


def read_description(path: Path) -> dict[str, Any]:
    return read_header(path.read_bytes(), path, AGENT_FORMAT, AGENT_VERSION)


@contextlib.contextmanager
def damage_named(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in using a description into one error about the file."""
    try:
        yield
    except (KeyError, TypeError, ValueError, RuntimeError, SafetensorError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).splitlines()[0]
        raise ValueError(f"{path} is a damaged agent: {cause}") from None


def read_weights(path: Path, header: dict[str, Any], build: Callable[[], Any]) -> Any:
    """The network that `build` makes, with the weights that the description at `path` names."""
    file = path.with_name(header["weights"])
    if not file.is_file():
        raise ValueError(f"its weights, {file.name}, are missing; keep the two files together")
    weights = file.read_bytes()
    if hashlib.sha256(weights).hexdigest() != header["sha256"]:
        raise ValueError(f"{file.name} does not match its hash")
    with torch.device("meta"):  # allocates nothing, whatever sizes the file declares
        network = build()
    network.load_state_dict({k: v.float().clone() for k, v in safetensors.torch.load(weights).items()}, assign=True)
    return network

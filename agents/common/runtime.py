"""Where torch runs, and with which random state."""

import contextlib
import random
from collections.abc import Iterator, Mapping

import numpy as np
import torch
from stable_baselines3.common.utils import get_device

from isac_gym._support.types import Array


def choose_device(device: str | torch.device) -> torch.device:
    name = str(device)
    try:
        chosen = get_device(name)
        if name.startswith("cuda") and not torch.cuda.is_available():
            raise RuntimeError("PyTorch sees no GPU")
        torch.zeros(1, device=chosen).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ValueError(f"device={name!r} cannot be used: {str(error).splitlines()[0][:200]}") from None
    return chosen


def to_tensors(arrays: Mapping[str, Array], network: torch.nn.Module) -> dict[str, torch.Tensor]:
    """In single precision, where the network is."""
    device = next(network.parameters()).device
    return {key: torch.as_tensor(value, dtype=torch.float32, device=device) for key, value in arrays.items()}


def checked_logits(logits: torch.Tensor) -> Array:
    array = logits.cpu().numpy()
    if not np.isfinite(array).all():
        raise ValueError("the agent's network gave NaN or infinity; its training diverged, or the observation did")
    return array


@contextlib.contextmanager
def global_random_state_kept() -> Iterator[None]:
    """SB3 seeds and uses the global generators. Put them back as they were."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


@contextlib.contextmanager
def repeatable() -> Iterator[None]:
    """The scope in which to make and complete a run. It keeps the global generators, and uses one thread.

    Networks this small gain little from more, and sums then come out the same on any number of cores.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with global_random_state_kept():
            yield
    finally:
        torch.set_num_threads(threads)

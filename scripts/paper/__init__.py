"""The paper's results, from one call."""

from isac_gym.scripts.paper.reproduction import reproduce

__all__ = ["reproduce"]

"""Scenes: moving users among targets that nobody announces, as `ISACRFScene-v0` plays them."""

from isac_gym.model.scene.gospa import gospa
from isac_gym.model.scene.models import Radar, Scene, Traffic
from isac_gym.scenes.recordings import read_walks

__all__ = ["Radar", "Scene", "Traffic", "gospa", "read_walks"]

"""Scenes: moving users among targets that nobody announces, as `ISACRFScene-v0` plays them."""

from isac_gym.envs.scene.observation import decode
from isac_gym.model.scene.gospa import gospa
from isac_gym.model.scene.models import Radar, Scene, Traffic
from isac_gym.scenes.recordings import read_walks
from isac_gym.tasks.rewards import SlotRecord

__all__ = ["Radar", "Scene", "SlotRecord", "Traffic", "decode", "gospa", "read_walks"]

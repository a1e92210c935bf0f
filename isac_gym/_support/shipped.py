"""The names that `agents.load` knows, for code that must not import torch to list them."""

from typing import Literal, get_args

_InformationAgentName = Literal["general", "paper", "antenna", "antenna-64", "codebook", "massive", "noisy"]
SelectorAgentName = Literal[_InformationAgentName, "users", "least-power", "crb", "fluid", "rate-crb"]
TrackingAgentName = Literal["general-tracker", "mobile"]
SceneAgentName = Literal["street"]

SELECTOR_AGENTS: tuple[str, ...] = get_args(SelectorAgentName)
TRACKING_AGENTS: tuple[str, ...] = get_args(TrackingAgentName)
SCENE_AGENTS: tuple[str, ...] = get_args(SceneAgentName)
SHIPPED_AGENTS = SELECTOR_AGENTS + TRACKING_AGENTS + SCENE_AGENTS

"""Selectors, as a kind of agent."""

import dataclasses

from isac_gym.agents.common.kind import Kind, Request, inherit, make_settings
from isac_gym.agents.common.storage import StoredAgent
from isac_gym.agents.selection.agent import Agent, read_agent
from isac_gym.agents.selection.networks import NETWORKS, kind_of
from isac_gym.agents.selection.settings import TrainSettings
from isac_gym.agents.selection.training_run import SelectorRun
from isac_gym.agents.selection.training_set import Mixture, TrainingSet

_FINE_TUNING_STEPS = 100_000
_OBJECTIVE_STEPS = 30_000


def _run(request: Request) -> SelectorRun:
    settings = make_settings(TrainSettings, request.fields, "does not apply to a selector")
    is_plain = request.task.objective.is_information and not request.task.constraint
    settings = (_for_information if is_plain else _for_objective)(request, settings).resolved()
    data = Mixture(settings.n_validation) if request.mixture else TrainingSet.of(request.task, settings.n_validation)
    return SelectorRun(data, settings, request.parent, request.device)


def _for_information(request: Request, settings: TrainSettings) -> TrainSettings:
    if settings.vary:
        raise ValueError("vary applies to a tracker, or to a selector for an objective; for any size, use the mixture")
    if request.parent is not None:
        settings = _continuing(settings, request.parent)
    if not request.mixture:
        return settings
    if settings.network not in (None, "general"):
        raise ValueError(f"only the general network trains on the mixture, and this one is {settings.network}")
    return dataclasses.replace(settings, network="general")


def _for_objective(request: Request, settings: TrainSettings) -> TrainSettings:
    """Also for mutual information under a constraint, since that network is the one that reads constraints."""
    if settings.network == "general" or request.mixture:
        raise ValueError(
            "the general network and its mixture are for mutual information without a constraint; leave them out"
        )
    if settings.vary and request.task.constraint:
        raise ValueError("vary changes the sizes, which a constraint depends on; leave out one of them")
    if settings.expert != "oracle":
        raise ValueError("an agent for an objective or a constraint imitates its own search; leave out expert")
    parent = request.parent
    if parent is not None:
        if not isinstance(parent, Agent) or kind_of(parent.network) != "objective":
            raise ValueError(
                "training for an objective or a constraint can start only from an agent for one, such as users"
            )
        sizes = {name: parent.network.sizes[name] for name in ("width", "n_layers")}
        settings = inherit(settings, {"network": "equivariant", **sizes})
    if settings.imitation_steps is None and settings.resolved().network == "equivariant":
        settings = dataclasses.replace(settings, imitation_steps=_OBJECTIVE_STEPS)
    if settings.imitation_steps and settings.steps is None:
        settings = dataclasses.replace(settings, steps=0)
    if settings.vary and not settings.imitation_steps:
        raise ValueError("vary applies to imitation, and imitation_steps is 0")
    return settings


def _continuing(settings: TrainSettings, parent: StoredAgent) -> TrainSettings:
    """The settings with this agent's network."""
    if isinstance(parent, Agent) and (goal := parent.objective or parent.constraint):
        raise ValueError(
            f"the agent to start from is for {goal.name}, and this run is for mutual information alone; "
            "start from general"
        )
    if not isinstance(parent, Agent) or kind_of(parent.network) not in ("general", "equivariant"):
        raise ValueError("training can start only from a selector with the general or the equivariant network")
    settings = inherit(settings, {"network": kind_of(parent.network), **parent.network.sizes})
    if settings.imitation_steps is None:
        return dataclasses.replace(settings, imitation_steps=_FINE_TUNING_STEPS)
    return settings


SELECTOR = Kind(networks=NETWORKS, read=read_agent, trains=lambda request: True, run=_run)

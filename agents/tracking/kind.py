"""The tracker with a fixed bank of filters, as a kind of agent."""

from isac_gym.agents.common.kind import Kind, Request, inherit
from isac_gym.agents.tracking.agent import NETWORK, TrackingAgent, read_tracking_agent
from isac_gym.agents.tracking.settings import TrackingSettings
from isac_gym.agents.tracking.training_run import TrackingRun
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.model.presets import TRACKING_PRESETS

_OVER_TIME = "trajectories", "mobility", "switch_cost"


def _trains(request: Request) -> bool:
    return (
        isinstance(request.settings, TrackingSettings)
        or request.options.get("suite") in tuple(TRACKING_PRESETS)
        or any(name in request.options for name in _OVER_TIME)
    )


def read_request(request: Request) -> tuple[TrackingTask, TrackingSettings]:
    """For any kind of tracker."""
    request.refuse(
        ("mixture", "problems"), "is for selectors; a tracking agent learns from a suite, scenario or trajectories"
    )
    settings = TrackingSettings.from_fields(request.fields)
    task = TrackingTask.make(**request.options)
    if request.parent is None:
        return task, settings
    if not isinstance(request.parent, TrackingAgent):
        raise ValueError("training on trajectories can start only from a tracking agent, such as mobile")
    return task, inherit(settings, request.parent.sizes)


def _run(request: Request) -> TrackingRun:
    return TrackingRun(*read_request(request), request.parent, request.device)


TRACKER = Kind(networks=[NETWORK], read=read_tracking_agent, trains=_trains, run=_run)

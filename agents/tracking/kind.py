"""The tracker with a fixed bank of filters, as a kind of agent."""

from isac_gym.agents.common.kind import Kind, Request, inherit
from isac_gym.agents.tracking.agent import NETWORK, TrackingAgent, read_tracking_agent
from isac_gym.agents.tracking.settings import TrackingSettings
from isac_gym.agents.tracking.training_run import TrackingRun
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.tasks.task import TRACKING


def _trains(request: Request) -> bool:
    return request.task.kind == TRACKING


def read_request(request: Request) -> tuple[TrackingTask, TrackingSettings]:
    """For any kind of tracker."""
    if request.mixture:
        raise ValueError("mixture is for selectors; a tracking agent learns from a suite, scenario or trajectories")
    settings = TrackingSettings.from_fields(request.fields)
    task = TrackingTask.of(request.task)
    if request.parent is None:
        return task, settings
    if not isinstance(request.parent, TrackingAgent):
        raise ValueError("training on trajectories can start only from a tracking agent, such as mobile")
    return task, inherit(settings, request.parent.sizes)


def _run(request: Request) -> TrackingRun:
    return TrackingRun(*read_request(request), request.parent, request.device)


TRACKER = Kind(networks=[NETWORK], read=read_tracking_agent, trains=_trains, run=_run)

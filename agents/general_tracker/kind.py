"""The general tracker, as a kind of agent."""

from isac_gym.agents.common.kind import Kind, Request
from isac_gym.agents.general_tracker.agent import NETWORK, GeneralTracker, read_general_tracker
from isac_gym.agents.general_tracker.training_run import GeneralTrackerRun
from isac_gym.agents.tracking.kind import read_request
from isac_gym.model.mobility import Mobility
from isac_gym.tasks.sources import Moving
from isac_gym.tasks.task import TRACKING


def _trains(request: Request) -> bool:
    """It goes on from itself, and is the one to learn from routes."""
    if request.parent is not None:
        return request.task.kind == TRACKING and isinstance(request.parent, GeneralTracker)
    source = request.task.source
    return isinstance(source, Moving) and not isinstance(source.mobility, Mobility)


def _run(request: Request) -> GeneralTrackerRun:
    return GeneralTrackerRun(*read_request(request), request.parent, request.device)


GENERAL_TRACKER = Kind(networks=[NETWORK], read=read_general_tracker, trains=_trains, run=_run)

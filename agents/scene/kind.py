"""The scene agent, as a kind of agent."""

from isac_gym.agents.common.kind import Kind, Request, inherit, make_settings
from isac_gym.agents.scene.agent import NETWORK, SceneAgent, read_scene_agent
from isac_gym.agents.scene.training_run import SceneRun, SceneSettings
from isac_gym.tasks.task import SCENES


def _trains(request: Request) -> bool:
    return request.task.kind == SCENES


def _run(request: Request) -> SceneRun:
    if request.mixture:
        raise ValueError("mixture is for selectors; for scenes of many sizes and kinds, use the setting vary")
    fields = {name: value for name, value in request.fields.items() if (name, value) != ("algorithm", "ppo")}
    settings = make_settings(SceneSettings, fields, "applies to selectors; a scene agent has no such choice")
    if request.parent is not None:
        if not isinstance(request.parent, SceneAgent):
            raise ValueError("training on a scene can start only from a scene agent, such as street")
        settings = inherit(settings, request.parent.network.sizes)
    return SceneRun(request.task, settings, request.parent, request.device)


SCENE_AGENT = Kind(networks=[NETWORK], read=read_scene_agent, trains=_trains, run=_run)

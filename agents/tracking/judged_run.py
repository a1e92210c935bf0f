"""What the runs of all trackers share: validation on held-out trajectories, beside the classical rivals."""

from isac_gym.agents.common.storage import Json
from isac_gym.agents.common.training_loop import Module, Row, Run
from isac_gym.agents.tracking.settings import TrackingSettings
from isac_gym.agents.tracking.validation import Split
from isac_gym.baselines.tracking import Tracker
from isac_gym.model.presets import TRACKING_PRESETS

_STEPS_TO_A_GENERATION = 100_000  # ucb is tuned for longer in a longer run
_MOST_GENERATIONS = 24


class JudgedRun(Run[Module]):
    scalars = "objective", "margin_over_ucb", "switches"
    settings: TrackingSettings
    split: Split

    def reference(self) -> Json:
        ucb = self._tuned_ucb()
        rivals = {"hold": Tracker("hold"), "sweep": Tracker("sweep"), "ucb": ucb}
        return {name: self.split.score(rival)[0] for name, rival in rivals.items()} | {"ucb_parameters": ucb.parameters}

    def _tuned_ucb(self) -> Tracker:
        task = self.split.training
        keywords: Json = {"k": task.k, "switch_cost": task.switch_cost, "mobility": task.mobility}
        keywords["trajectories" if task.mobility is None else "scenario"] = task.origin
        for name, preset in TRACKING_PRESETS.items():
            if vars(preset) == keywords:
                return Tracker("ucb", suite=name)
        budget = self.settings.imitation_steps + self.settings.steps
        generations = min(-(-budget // _STEPS_TO_A_GENERATION), _MOST_GENERATIONS)
        return Tracker("ucb").tuned(generations=generations, seed=0, **keywords)

    def measure(self, network: Module) -> Row:
        reward, switches = self.split.score(self.agent_of(network, {}))
        return {"objective": reward, "margin_over_ucb": reward - self.record["reference"]["ucb"], "switches": switches}

"""The module paths of old releases, which programs, pickles and specs name, and where those modules live now.

Every room keeps what only old releases need in a file of this name.
"""

import importlib
import importlib.util
import pkgutil
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType

# Where a module has had several paths, the oldest comes first.
MOVED = {
    "isac_gym.arrays": "isac_gym.model.arrays",
    "isac_gym.power": "isac_gym.model.power",
    "isac_gym.presets": "isac_gym.model.presets",
    "isac_gym.problem": "isac_gym.model.problem",
    "isac_gym.scenario": "isac_gym.model.scenario",
    "isac_gym.sources": "isac_gym.tasks.sources",
    "isac_gym.envs.sources": "isac_gym.tasks.sources",
    "isac_gym.envs.options": "isac_gym.tasks.keywords",
    "isac_gym.envs.track.traces": "isac_gym.tasks.traces",
    "isac_gym.env": "isac_gym.envs.select.env",
    "isac_gym.episodes": "isac_gym.envs.select.removals",
    "isac_gym.game": "isac_gym.envs.select.engine",
    "isac_gym.observation": "isac_gym.envs.select.observation",
    "isac_gym.rendering": "isac_gym.envs.select.rendering",
    "isac_gym.vector_env": "isac_gym.envs.select.vector_env",
    "isac_gym.agents.run": "isac_gym.agents.common.training_loop",
    "isac_gym.agents.run_folder": "isac_gym.agents.common.run_folder",
    "isac_gym.agents.storage": "isac_gym.agents.common.storage",
    "isac_gym.agents.muon": "isac_gym.agents.common.muon",
    "isac_gym.agents.coverage": "isac_gym.agents.common.coverage",
    "isac_gym.agents.agent": "isac_gym.agents.selection.agent",
    "isac_gym.agents.features": "isac_gym.agents.selection.features",
    "isac_gym.agents.networks": "isac_gym.agents.selection.networks",
    "isac_gym.agents.policy": "isac_gym.agents.selection.policy",
    "isac_gym.agents.imitation": "isac_gym.agents.selection.imitation",
    "isac_gym.agents.reinforcement": "isac_gym.agents.selection.reinforcement",
    "isac_gym.agents.settings": "isac_gym.agents.selection.settings",
    "isac_gym.agents.task": "isac_gym.agents.selection.training_set",
    "isac_gym.agents.selector_run": "isac_gym.agents.selection.training_run",
    "isac_gym.agents.vec_env": "isac_gym.agents.selection.vec_env",
    "isac_gym.agents.track_vec_env": "isac_gym.agents.tracking.vec_env",
    "isac_gym.agents.tracking.training": "isac_gym.agents.tracking.training_run",
    "isac_gym.baselines.simple": "isac_gym.baselines.selection.simple",
    "isac_gym.baselines.greedy": "isac_gym.baselines.selection.greedy",
    "isac_gym.baselines.eigen": "isac_gym.baselines.selection.greedy",
    "isac_gym.baselines.tabu": "isac_gym.baselines.selection.tabu",
    "isac_gym.baselines.convex": "isac_gym.baselines.selection.convex",
    "isac_gym.baselines.denoised": "isac_gym.baselines.selection.denoised",
    "isac_gym.baselines.blocks": "isac_gym.baselines.selection.blocks",
    "isac_gym.baselines.experts": "isac_gym.baselines.selection.experts",
    "isac_gym.baselines.oracles": "isac_gym.baselines.selection.optimum.oracles",
    "isac_gym.baselines.branches": "isac_gym.baselines.selection.optimum.branches",
    "isac_gym.baselines.relaxation": "isac_gym.baselines.selection.optimum.relaxation",
    "isac_gym.baselines.receive": "isac_gym.baselines.selection.stages.receive",
    "isac_gym.baselines.pipeline": "isac_gym.baselines.selection.stages.pipeline",
    "isac_gym.baselines.joint": "isac_gym.baselines.selection.stages.joint",
    "isac_gym.baselines.energy": "isac_gym.baselines.selection.stages.energy",
    "isac_gym.baselines.tradeoff": "isac_gym.baselines.selection.stages.tradeoff",
    "isac_gym.baselines.tracking.filters": "isac_gym.envs.track.filters",
    "isac_gym.benchmark.plots": "isac_gym.benchmark.common.plots",
    "isac_gym.benchmark.policy": "isac_gym.benchmark.selection.policy",
    "isac_gym.benchmark.results": "isac_gym.benchmark.selection.results",
    "isac_gym.benchmark.statistics": "isac_gym.benchmark.common.statistics",
    "isac_gym.benchmark.tables": "isac_gym.benchmark.common.tables",
    "isac_gym.envs.select.rules": "isac_gym.envs.select.engine",
    "isac_gym.envs.track.rules": "isac_gym.envs.track.engine",
    "isac_gym.io._file": "isac_gym.io.channels.problem_file",
    "isac_gym.io._sets": "isac_gym.io.stored.sets",
    "isac_gym.scripts.benchmark_command": "isac_gym.scripts.benchmark.command",
    "isac_gym.scripts.benchmark_rows": "isac_gym.scripts.benchmark.rows",
    "isac_gym.scripts.benchmark_sources": "isac_gym.scripts.common.task_flags",
    "isac_gym.scripts.benchmark_tracking": "isac_gym.scripts.benchmark.tracking",
    "isac_gym.scripts.grid_command": "isac_gym.scripts.benchmark.grid",
    "isac_gym.scripts.demo_command": "isac_gym.scripts.train.demo",
    "isac_gym.scripts.train_command": "isac_gym.scripts.train.command",
    "isac_gym.scripts.file_flags": "isac_gym.scripts.common.file_flags",
    "isac_gym.scripts.flags": "isac_gym.scripts.common.flags",
    "isac_gym.scripts.run_flags": "isac_gym.scripts.common.run_flags",
    "isac_gym.scripts.terminal": "isac_gym.scripts.common.terminal",
    "isac_gym.scripts.select_command": "isac_gym.scripts.select.command",
    "isac_gym.scripts.select_method": "isac_gym.scripts.select.method",
    "isac_gym.scripts.select_results": "isac_gym.scripts.select.results",
    "isac_gym.scripts.select_search": "isac_gym.scripts.select.search",
    "isac_gym.scripts.select_summary": "isac_gym.scripts.select.summary",
    "isac_gym.scripts.select_traces": "isac_gym.scripts.select.traces",
    "isac_gym.scripts.trace_statistics": "isac_gym.scripts.figures.trace_statistics",
    "isac_gym.scripts.tracking_animation": "isac_gym.scripts.figures.tracking_animation",
    "isac_gym.scripts.tradeoff_command": "isac_gym.scripts.tradeoff",
    "isac_gym.scripts.warm_up_command": "isac_gym.scripts.warm_up",
}
# Names that such a module held, and no longer does.
_LEFT = {
    "isac_gym.benchmark.results": {
        "Comparison": "isac_gym.benchmark.common.results:Comparison",
        "compare": "isac_gym.benchmark.common.results:compare",
    },
    "isac_gym.envs.select.rules": {"Rules": "isac_gym.envs.select.engine:SelectEngine"},
    "isac_gym.envs.track.rules": {"TrackRules": "isac_gym.envs.track.engine:TrackEngine"},
}


def _register(old_path: str) -> ModuleType:
    module = importlib.import_module(MOVED[old_path])
    for name, place in _LEFT.get(old_path, {}).items():
        setattr(module, name, pkgutil.resolve_name(place))
    sys.modules[old_path] = module
    return module


def keep_old_paths(package: str) -> None:
    """Make a package's moved modules its attributes again, as far as they are loaded. Call it after its imports.

    Left to Python, a later `import isac_gym.baselines.tabu` would put the module in the place of the function `tabu`.
    """
    for old_path, path in MOVED.items():
        parent, _, name = old_path.rpartition(".")
        if parent == package and path in sys.modules:
            vars(sys.modules[package]).setdefault(name, _register(old_path))


class AliasImporter(MetaPathFinder, Loader):
    """Imports an old path as the very module that it stands for, and only when it is asked for."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        _register(module.__name__)

    def get_code(self, name: str) -> CodeType:
        """What `python -m` runs for an old path."""
        return importlib.util.find_spec(MOVED[name]).loader.get_code(MOVED[name])  # type: ignore[union-attr]

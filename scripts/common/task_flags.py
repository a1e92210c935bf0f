"""From the flags of `benchmark` and `train` to their task."""

import dataclasses
from pathlib import Path
from typing import Any

from isac_gym.io import ProblemFile
from isac_gym.scripts.common.file_flags import FileFlags
from isac_gym.scripts.common.flags import LinkFlags, MobilityFlags, ScenarioFlags, given_fields, refuse_flags
from isac_gym.scripts.common.scene_flags import SceneFlags
from isac_gym.tasks.reading import read_task, suite_task
from isac_gym.tasks.task import SCENES, SELECTION, Task

_OVER_TIME = "{} is for trajectories; use --suite mobile, or a file with the axis time"


@dataclasses.dataclass(frozen=True)
class TaskFlags:
    """What a command was told of its task.

    Attributes:
        keywords: those that go to `read_task` as they are, such as k and the objective.
        over_time: the names of the command's further flags that were given, and that only trajectories take.
    """

    file: Path | None
    suite: str | None
    scenario: ScenarioFlags
    link: LinkFlags
    motion: MobilityFlags
    reading: FileFlags
    keywords: dict[str, Any]
    over_time: list[str]
    staging: SceneFlags = dataclasses.field(default_factory=SceneFlags)

    def read(self) -> tuple[Task[Any], ProblemFile | None]:
        """The task, and the file that it came from. A drawn task names the suite whose kind it is."""
        over_time = [*given_fields(self.motion), *self.over_time]
        if given_fields(self.staging) or (self.suite is not None and suite_task(self.suite).kind == SCENES):
            return self._staged(self.suite or "street"), None
        if self.file is None:
            refuse_flags(given_fields(self.reading), "{} is for a channel file, and none was given")
            return self._drawn(self.suite or ("mobile" if over_time else "paper"), over_time), None
        drawn = [*given_fields(self.scenario), *given_fields(self.motion), *(["suite"] if self.suite else [])]
        refuse_flags(drawn, "{} is for generated problems, not for a file")
        read = self.reading.read(self.file, self.link)
        if read.slots is None:
            refuse_flags(over_time, _OVER_TIME)
        return read_task(self.keywords | {"problems" if read.slots is None else "trajectories": read.problems}), read

    @property
    def changes_source(self) -> list[str]:
        """The flags given that describe how to draw."""
        return [name for flags in (self.scenario, self.link, self.motion, self.staging) for name in given_fields(flags)]

    def _over(self, base: Task[Any]) -> dict[str, Any]:
        """The keywords of a suite's task, with those that were given in their place."""
        return base.keywords() | {name: value for name, value in self.keywords.items() if value is not None}

    def _staged(self, suite: str) -> Task[Any]:
        base = suite_task(suite)
        if base.kind != SCENES:
            refuse_flags(given_fields(self.staging), "{} is for scenes; use --suite street")
        if self.file is not None:
            raise ValueError("a scene makes its own channels, so it takes no channel file; walks go in --walks FILE")
        drawing = given_fields(self.scenario) | self.link.settings() | given_fields(self.motion)
        keywords = self._over(base)
        keywords |= self.staging.keywords(keywords["scene"], drawing, given_fields(self.reading))
        return dataclasses.replace(read_task(keywords), suite=suite)

    def _drawn(self, suite: str, over_time: list[str]) -> Task[Any]:
        base = suite_task(suite)
        if base.kind == SELECTION:
            refuse_flags(over_time, _OVER_TIME)
        keywords = self._over(base)
        keywords["scenario"] = self.scenario.scenario(self.link, keywords["scenario"])
        if "mobility" in keywords:
            keywords["mobility"] = self.motion.mobility(keywords["mobility"])
        return dataclasses.replace(read_task(keywords), suite=suite)

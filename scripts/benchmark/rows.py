"""The rows of `isac-gym benchmark`: baselines, agents and the user's own code, from their flags."""

import functools
import zipfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from isac_gym._support.checks import check_int
from isac_gym._support.shipped import SHIPPED_AGENTS
from isac_gym._support.user_code import import_named
from isac_gym.scripts._old_releases import usual_baselines
from isac_gym.scripts.common.flags import panel

USUAL = ("random", "fixed", "dbs", "ges", "gcs", "forward", "swap", "tabu", "convex", "denoised_swap", "exact")
_BASELINES = (
    f"With commas: {', '.join(USUAL)} (all by default); exhaustive; or none. "
    "Over time: hold, random, sweep, greedy, ucb, rescan, neighbours, thompson, adaptive (all by default). "
    "In a scene: blind, serve, split, myopic (all by default)."
)


_who = panel("Selectors and trackers")


@dataclass(frozen=True)
class RowFlags:
    """Who is scored."""

    baseline: Annotated[list[str] | None, _who(_BASELINES, "NAMES")] = None
    agent: Annotated[list[str] | None, _who("A shipped agent's name, or a saved agent's path.", "AGENT")] = None
    samples: Annotated[list[int] | None, _who("Agents keep the best of N rollouts (1).", "N")] = None
    allow_pickle: Annotated[bool, _who("Load SB3 zip files, which can run any code.", names="--allow-pickle")] = False
    vec_normalize: Annotated[
        list[Path] | None, _who("What VecNormalize.save wrote: one for each SB3 zip, in order.", "FILE")
    ] = None
    selector: Annotated[list[str] | None, _who("Your function (problem, k).", "MODULE:NAME")] = None
    policy: Annotated[list[str] | None, _who("Your function of the observation.", "MODULE:NAME")] = None
    observation: Annotated[str, _who("What --policy sees: full (the default), compact or graph.")] = "full"
    tracker: Annotated[list[str] | None, _who("Your tracker or scheduler, with predict().", "MODULE:NAME")] = None

    def check(self) -> None:
        """Refuse a flag that would have no effect."""
        if self.samples and not self.agent:
            raise ValueError("--samples applies to agents; add --agent")
        if self.observation != "full" and not self.policy:
            raise ValueError("--observation applies to policy functions; add --policy")
        n_zips = sum(_is_zip(_split(text)[1]) for text in self.agent or ())
        if self.vec_normalize and len(self.vec_normalize) != n_zips:
            raise ValueError(
                f"give one --vec-normalize for each --agent that is a Stable-Baselines3 zip; there are "
                f"{len(self.vec_normalize)} for {n_zips}"
            )

    def own(self, *, by_value: bool) -> dict[str, list[Any]]:
        """Every row but the baselines, each as the list of its training seeds."""
        from isac_gym.benchmark import Policy

        def as_policy(found: Any) -> Any:
            return found if isinstance(found, Policy) else Policy(found, observation=self.observation)

        rows: dict[str, list[Any]] = {}
        for label, entry in self._agents():
            rows.setdefault(label, []).append(entry)
        for texts, wrap in (self.selector, None), (self.policy, as_policy), (self.tracker, _as_tracker):
            for text in texts or ():
                label, _, target = text.rpartition("=")
                found = import_named(target, by_value=by_value)
                entry = wrap(found) if wrap else found
                rows.setdefault(label or target, []).extend(entry if isinstance(entry, list) else [entry])
        return rows

    def selectors(self, omitted: Collection[str], taken: Collection[str], begun: Sequence[str]) -> dict[str, Any]:
        """The baselines for single problems. `taken` and `begun` are as for `_named`."""
        from isac_gym.baselines import SELECTORS
        from isac_gym.baselines.tracking import TRACKERS

        names = self._named([name for name in USUAL if name not in omitted], taken, begun)
        faults = dict.fromkeys(set(TRACKERS) - set(SELECTORS), "is a tracker, for --suite mobile or a file over time")
        _check_names(names, [name for name in SELECTORS if name != "full"], faults | {"full": "keeps every chain"})
        return {name: SELECTORS[name] for name in names}

    def trackers(self, suite: str, seed: int, taken: Collection[str], begun: Sequence[str]) -> dict[str, Any]:
        """The baselines over time, as tuned for this suite."""
        from isac_gym.baselines import SELECTORS
        from isac_gym.baselines.tracking import TRACKERS, Tracker

        names = self._named(TRACKERS, taken, begun)
        _check_names(names, TRACKERS, dict.fromkeys(SELECTORS, "is a selector, which needs every chain's channel"))
        return {name: Tracker(name, seed=seed) if name == "random" else Tracker(name, suite=suite) for name in names}

    def schedulers(self, taken: Collection[str]) -> dict[str, Any]:
        """The baselines of a scene, as tuned for the suite `street`."""
        from isac_gym.baselines import SCHEDULERS, Scheduler

        names = self._named(SCHEDULERS, taken, ())
        _check_names(names, SCHEDULERS, {})
        return {name: Scheduler(name) for name in names}

    def _named(self, usual: Collection[str], taken: Collection[str], begun: Sequence[str]) -> list[str]:
        """Those asked for, or the usual ones less the labels `taken`, and as a checkpoint has `begun` them."""
        if self.baseline:
            return [name.strip() for text in self.baseline for name in text.split(",") if name.strip() != "none"]
        return usual_baselines(usual, taken, begun)

    def _agents(self) -> Iterator[tuple[str, Any]]:
        statistics = iter(self.vec_normalize or ())
        for text in self.agent or ():
            from isac_gym.agents import load

            label, target = _split(text)
            options = {"vec_normalize": next(statistics)} if self.vec_normalize and _is_zip(target) else {}
            loaded: Any = load(target, allow_pickle=self.allow_pickle, **options)
            label = label or (f"agent {target}" if target in SHIPPED_AGENTS else target)
            for n in dict.fromkeys(check_int("--samples", n, 1) for n in self.samples or [1]):
                if n > 1 and not callable(loaded):
                    kind = "a Stable-Baselines3 model" if _is_zip(target) else "a tracker"
                    raise ValueError(f"--samples {n} needs an isac-gym agent that selects, and {target} is {kind}")
                yield (label, loaded) if n == 1 else (f"{label}, best of {n}", functools.partial(loaded, samples=n))


def _check_names(names: list[str], allowed: Collection[str], faults: dict[str, str]) -> None:
    for name in names:
        if name not in allowed:
            raise ValueError(f"--baseline {name!r} {faults.get(name, 'is unknown')}; choose from {', '.join(allowed)}")


def _split(text: str) -> tuple[str, str]:
    """An agent's label, if it has one, and its name or path. A path may hold "=" too, as in runs/seed=0."""
    splits = [("", text), *((text[:i], text[i + 1 :]) for i, character in enumerate(text) if character == "=")]
    return next((s for s in splits if s[1] in SHIPPED_AGENTS or (s[1] and Path(s[1]).exists())), splits[-1])


def _is_zip(target: str) -> bool:
    return target not in SHIPPED_AGENTS and zipfile.is_zipfile(Path(target).expanduser())


def _as_tracker(found: Any) -> Any:
    """A class stands for an instance that is made with no arguments."""
    try:
        return found() if isinstance(found, type) else found
    except Exception as error:
        raise ValueError(f"{found.__name__}() raised {type(error).__name__}: {error}; name an instance") from error

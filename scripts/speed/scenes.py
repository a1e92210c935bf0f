"""The scene environment beside the tracking one, and how its time and memory grow. Its actions are random."""

import tracemalloc
from collections.abc import Callable, Iterator

import gymnasium as gym

from isac_gym.scripts.speed.timing import Comparison, race

WIDTH = 256
SLOTS = 100


def _player(env_id: str, width: int, **options: object) -> Callable[[], None]:
    """Plays one whole episode of every copy, with its reset."""
    envs = gym.make_vec(env_id, width, **options)  # type: ignore[arg-type]
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(8)]

    def play() -> None:
        envs.reset(seed=0)
        step = 0
        while not envs.step(actions[step % len(actions)])[3].all():
            step += 1

    return play


def compare_all(rounds: int, width: int) -> Iterator[Comparison]:
    """Each time is for one step of one copy. So growth is linear where the ratio is 1."""
    few = max(width // 4, 1)
    scenes = (width, SLOTS), (few, SLOTS), (few, 10 * SLOTS), (10 * few, SLOTS)
    players = [_player("ISACRFScene-v0", copies, slots=slots) for copies, slots in scenes]
    (tracking, *times), _ = race(rounds, _player("ISACRFTrack-v0", width, mobility={"slots": SLOTS}), *players)
    usual, small, long, wide = (
        time / copies / (slots - 1) for time, (copies, slots) in zip(times, scenes, strict=True)
    )
    yield Comparison(f"Scene, {width} wide, against ISACRFTrack-v0", "step", usual, tracking / width / (SLOTS - 1))
    yield Comparison(f"Scene of {10 * SLOTS:,} slots, against {SLOTS}", "step", long, small)
    yield Comparison(f"Scene, {10 * few} wide, against {few}", "step", wide, small)


def peak_bytes(width: int, slots: int) -> int:
    """The most memory that the vector environment holds while it plays episodes of this length."""
    tracemalloc.start()
    try:
        _player("ISACRFScene-v0", width, slots=slots)()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

"""The scene environment beside the tracking one, and how its time and memory grow. Its actions are random."""

from collections.abc import Callable, Iterator

import gymnasium as gym
from threadpoolctl import threadpool_limits

from isac_gym.baselines import Scheduler
from isac_gym.scripts.speed.timing import Timing, race, traced_peak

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


def compare_all(rounds: int, width: int) -> Iterator[Timing]:
    """Each time is for one step of one copy. So growth is linear where the ratio is 1."""
    few = max(width // 4, 1)
    scenes = (width, SLOTS), (few, SLOTS), (few, 10 * SLOTS), (10 * few, SLOTS)
    players = [_player("ISACRFScene-v0", copies, slots=slots) for copies, slots in scenes]
    (tracking, *times), _ = race(rounds, _player("ISACRFTrack-v0", width, mobility={"slots": SLOTS}), *players)
    usual, small, long, wide = (
        time / copies / (slots - 1) for time, (copies, slots) in zip(times, scenes, strict=True)
    )
    yield Timing(f"Scene, {width} wide, against ISACRFTrack-v0", "step", usual, tracking / width / (SLOTS - 1))
    yield Timing(f"Scene of {10 * SLOTS:,} slots, against {SLOTS}", "step", long, small)
    yield Timing(f"Scene, {10 * few} wide, against {few}", "step", wide, small)


def agent_decision(rounds: int) -> Timing:
    """Both decide on the observations of one episode that myopic played, one call a slot."""
    from isac_gym import agents

    env = gym.make("ISACRFScene-v0")
    myopic = Scheduler("myopic")
    observations = [env.reset(seed=0)[0]]
    for _ in range(SLOTS - 1):
        observations.append(env.step(myopic.predict(observations[-1])[0])[0])

    def decide(scheduler: Scheduler | agents.SceneAgent) -> None:
        state = None
        for observation in observations:
            state = scheduler.predict(observation, state)[1]

    agent = agents.load("street")
    with threadpool_limits(1):  # again, for the libraries that the agent has loaded
        (ours, theirs), _ = race(5 * rounds, lambda: decide(agent), lambda: decide(myopic))
    return Timing("The agent street, against myopic", "decision", ours / SLOTS, theirs / SLOTS)


def peak_bytes(width: int, slots: int) -> int:
    """The most memory that the vector environment holds while it plays episodes of this length."""
    return traced_peak(lambda: _player("ISACRFScene-v0", width, slots=slots)())

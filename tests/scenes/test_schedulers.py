"""The schedulers, the rule beneath them, and the ranked form that is built on it."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from isac_gym.baselines import SCHEDULERS, Scheduler
from isac_gym.envs.scene.rule import REVISIT, SERVE, appraise, choose, terms
from isac_gym.scenes import Scene, decode
from isac_gym.scripts.speed.scenes import peak_bytes

SCENE = "ISACRFScene-v0"
RANKED = "ISACRFSceneRanked-v0"


def play(scheduler, count=24, change=lambda observation: observation, **options):
    """Each step's observation, action, reward and info."""
    envs = gym.make_vec(SCENE, count, **{"slots": 50} | options)
    observation, _ = envs.reset(seed=0)
    state, steps = None, []
    for _ in range(envs.slots - 1):
        action, state = scheduler.predict(change(observation), state)
        after, reward, _, _, info = envs.step(action)
        steps.append({"observation": observation, "action": action, "reward": reward, **info})
        observation = after
    return {key: [step[key] for step in steps] for key in steps[0]}


def test_myopic_leads_and_every_scheduler_keeps_its_users():
    played = {name: play(Scheduler(name)) for name in SCHEDULERS}
    rewards = {name: np.mean(steps["reward"]) for name, steps in played.items()}
    assert rewards["myopic"] > max(rewards["blind"], rewards["serve"], rewards["split"]) + 0.7
    assert all(np.mean(steps["objective"][-10:]) > 5.5 for steps in played.values())
    assert np.mean(played["split"]["gospa"]) < np.mean(played["serve"]["gospa"])


def test_the_price_trades_rate_for_gospa():
    played = [play(Scheduler("myopic"), sensing_price=price) for price in (0.1, 1, 10)]
    for key in "objective", "gospa":
        assert (np.diff([np.mean(steps[key]) for steps in played]) < -0.1).all()


def test_blind_uses_no_echo():
    usual, deaf = (play(Scheduler("blind"), 4, radar=radar)["action"] for radar in ({}, {"snr_db": -100}))
    np.testing.assert_array_equal(usual, deaf)


def test_a_sweep_covers_the_sector_and_no_more():
    active = np.array(play(Scheduler("split", sweeps=2, stride=1), 1, k=2, slots=16)["active"])
    np.testing.assert_array_equal(active.any(axis=(0, 1)), np.abs(Scene().beam_sines) < 0.88)


@pytest.mark.parametrize("name", SCHEDULERS)
def test_a_scheduler_plays_alike_alone_and_in_a_batch_and_across_episodes(name):
    batch = play(Scheduler(name), 3, slots=12)
    state = None
    for observation, action in 2 * list(zip(batch["observation"], batch["action"], strict=True)):
        alone, state = Scheduler(name).predict({key: value[2] for key, value in observation.items()}, state)
        np.testing.assert_array_equal(alone, action[2], strict=True)


def test_the_rules_values_are_the_expectations_that_it_states():
    view = decode(play(Scheduler("myopic"), 8, n_users=1, slots=20)["observation"][-1])
    found = terms(view)
    choice = choose(found)
    claims = found.claims[..., None]
    directions = claims["direction"] + claims["spread"] * np.random.default_rng(0).normal(size=400)
    offsets = np.pi / 2 * (directions[..., None] - Scene().beam_sines) + 1e-12
    gains = ((np.sin(32 * offsets) / (32 * np.sin(offsets))) ** 2 * choice.active[:, None, None]).sum(axis=3)
    serve = (claims["weight"] * np.log2(1 + claims["power"] * gains)).mean(axis=2).sum(axis=1)
    revisit = (claims["worth"] * 1e-6 ** (1 / (1 + claims["echo"] * gains))).mean(axis=2).sum(axis=1)
    np.testing.assert_allclose(choice.totals[:, SERVE], serve + (found.scatter * choice.active).sum(axis=1), rtol=0.05)
    assert np.median(np.abs(choice.totals[:, REVISIT] / revisit - 1)) < 0.05  # it leaves out the far sidelobes


def test_the_rule_comes_close_to_the_best_of_all_sets():
    found = terms(decode(play(Scheduler("myopic"), 30, n_tx=12, k=3, slots=20)["observation"][-1]))

    def net(active):
        return appraise(found, active).totals.sum(axis=1) - (found.toll * active).sum(axis=1)

    sets = [np.tile(np.isin(range(12), chosen), (30, 1)) for chosen in itertools.combinations(range(12), 3)]
    assert (np.max([net(active) for active in sets], axis=0) - net(choose(found).active)).mean() < 0.02


def test_tuning_fits_a_scheduler_to_the_users_reward():
    task = {"n_tx": 8, "k": 3, "slots": 5, "radar": {"max_tracks": 6}}
    task["reward"] = lambda slot: slot.objective - 2 * slot.n_on
    start = Scheduler("serve")
    before, after = (np.mean(play(each, 64, **task)["reward"]) for each in (start, start.tuned(generations=3, **task)))
    assert after > before + 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda seen: Scheduler("greedy"), "choose from 'blind'"),
        (lambda seen: Scheduler("serve", search=1), "has no parameter 'search'"),
        (lambda seen: Scheduler("myopic", search=-1), "out of range"),
        (lambda seen: Scheduler("myopic").tuned(suite="mobile"), "holds trajectories"),
        (lambda seen: Scheduler("blind").predict(seen), "needs the state"),
        (lambda seen: Scheduler("myopic").predict(seen["age"]), "not an observation of ISACRFScene-v0"),
        (lambda seen: Scheduler("myopic").predict(seen | {"users": seen["users"] * np.nan}), "'users' has NaN"),
        (lambda seen: Scheduler("myopic").predict(seen | {"age": seen["age"][:, :5]}), "sizes or settings"),
    ],
)
def test_a_misuse_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(play(Scheduler("serve"), 1, slots=3)["observation"][-1])


def test_place_0_is_myopic_and_earns_what_the_guide_does():
    expected = play(Scheduler("myopic"), 3, slots=25, n_users=3)
    for shaping in False, True:
        envs = gym.make_vec(RANKED, 3, slots=25, n_users=3, shaping=shaping)
        envs.reset(seed=0)
        for active, reward in zip(expected["active"], expected["reward"], strict=True):
            _, ours, _, _, info = envs.step(np.zeros(3, int))
            np.testing.assert_array_equal(info["active"], active)
            np.testing.assert_array_equal(info["candidates"][:, 1], active)
            np.testing.assert_array_equal(ours, 0 if shaping else reward)


def test_shaping_takes_the_same_off_every_policy_and_each_place_has_its_own_set():
    guide = play(Scheduler("myopic"), 8, slots=40)["reward"]
    shaped, plain = (gym.make_vec(RANKED, 8, slots=40, shaping=flag) for flag in (True, False))
    shaped.reset(seed=0)
    offered = [plain.reset(seed=0)[1]["candidates"]]
    for actions, guided in zip(np.random.default_rng(0).integers(8, size=(39, 8)), guide, strict=True):
        _, reward, _, _, info = plain.step(actions)
        np.testing.assert_allclose(10 * shaped.step(actions)[1], reward - guided, atol=1e-12)
        np.testing.assert_array_equal(info["active"], offered[-1][range(8), actions])
        offered.append(info["candidates"])
    assert np.sum(offered, axis=3).max() == 4
    assert len(np.unique(np.moveaxis(offered, 2, 0).reshape(8, -1), axis=0)) == 8


@pytest.mark.parametrize("name", ["PPO", "DQN", "A2C"])
def test_stock_algorithms_train_on_the_ranked_form(name):
    import stable_baselines3

    from isac_gym.agents import ISACSceneRankedVecEnv

    walks = [np.full((slots, 1, 2), 20.0) for slots in (4, 7)]
    settings = {"learning_starts": 8, "buffer_size": 64} if name == "DQN" else {"n_steps": 16}
    model = getattr(stable_baselines3, name)(
        "MlpPolicy", ISACSceneRankedVecEnv(4, walks=walks, reward="fair"), **settings
    )
    before = model.policy.parameters_to_vector()
    after = model.learn(64).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert (after != before).any()


def test_memory_does_not_grow_with_the_slots():
    peak_bytes(16, 3)  # loads the kernels
    assert peak_bytes(16, 150) < 1.1 * peak_bytes(16, 10)

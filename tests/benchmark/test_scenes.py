import json

import gymnasium as gym
import numpy as np
import pytest

from isac_gym import baselines, benchmark
from isac_gym.baselines import Scheduler
from isac_gym.benchmark.scene import evaluation
from isac_gym.objectives import MinRate, SumRate
from isac_gym.scenes import Radar, Scene, Traffic, decode, gospa

SHORT = Scene(slots=20)
RULES = {name: Scheduler(name) for name in ("blind", "myopic")}


def run(entrants=RULES, **options):
    return benchmark.evaluate(entrants, **{"scene": SHORT, "n_problems": 4} | options)


def own_loop(policy, env, count):
    """For each episode and step, what the environment itself shows."""
    episodes = []
    for number in range(count):
        observation, _ = env.reset(seed=0 if number == 0 else None)
        state, done, steps = None, False, []
        while not done:
            start = np.array([not steps])
            action, state = policy.predict(observation, state=state, episode_start=start, deterministic=True)
            observation, reward, _, done, info = env.step(action)
            truth = env.unwrapped
            steps.append(info | {"reward": reward, "problem": truth.problem})
            steps[-1] |= {"parts": gospa(truth.targets, truth.estimates), "targets": truth.targets}
        episodes.append(steps)
    return episodes


def table(episodes, read):
    return np.array([[read(step) for step in steps] for steps in episodes], float)


def walk(n_slots, first=0, x=5.0):
    places = np.column_stack([x + 0.25 * np.arange(n_slots), np.full(n_slots, 25.0)])
    places[:first] = np.nan
    return places[:, None]


@pytest.mark.parametrize("task", [{}, {"reward": "fair", "k": 3, "chain_cost": 0.2, "objective": MinRate("zf")}])
def test_a_row_has_the_means_of_the_environments_own_steps(task):
    scene = Scene(slots=20, n_users=3)
    row = run(scene=scene, measures={"zf": SumRate("zf")}, **task)["myopic"]
    played = own_loop(RULES["myopic"], gym.make("ISACRFScene-v0", scene=scene, **task), 4)
    active = table(played, lambda step: step["active"])
    rates = table(played, lambda step: step["rates"])
    expected = {
        **{key: table(played, lambda step, key=key: step[key]).mean() for key in ("reward", "objective", "gospa")},
        **{k: table(played, lambda s, k=k: getattr(s["parts"], k)).mean() for k in ("missed", "false", "localization")},
        "rate": rates.sum(axis=2).mean(),
        "worst_rate": rates.mean(axis=1).min(axis=1).mean(),
        "chains": active.sum(axis=2).mean(),
        "switches": (np.diff(active, axis=1, prepend=0) > 0).sum(axis=2).mean(),
    }
    assert {key: getattr(row, key) for key in expected} == pytest.approx(expected)
    assert row.rates == pytest.approx(rates.mean(axis=(0, 1)))
    zf = table(played, lambda step: SumRate("zf").score(step["problem"], np.flatnonzero(step["active"])))
    assert row.measures["zf"] == pytest.approx(zf.mean())


def test_the_ideal_row_serves_by_swap_and_senses_with_all_beams():
    report = run(sensing_price=2)
    env = gym.make("ISACRFScene-v0", scene=SHORT, k=32)
    played = own_loop(Constant(np.ones(32)), env, 4)
    true = [[step["problem"].replace(channel_estimate=None, csi_error_db=None) for step in steps] for steps in played]
    rates = table(true, lambda problem: baselines.swap(problem, 4, objective=SumRate("rzf")).objective)
    ideal = (rates - 2 * table(played, lambda step: step["gospa"] ** 2 / 4.5)).mean()
    assert report.ideal.reward == pytest.approx(ideal)
    assert report["blind"].shortfall == pytest.approx(ideal - report["blind"].reward)
    assert report["blind"].shortfall_ratio == pytest.approx(report["blind"].shortfall / report["myopic"].shortfall)


class Constant:
    """It lights nothing before the slot `first`."""

    def __init__(self, action, first=0):
        self.action, self.first = action, first

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        is_awake = decode(observation).settings["slot"] + 1 >= self.first
        return np.where(is_awake[:, None], self.action, -1).reshape(observation["active"].shape), state


def test_the_time_to_find_runs_from_entering_and_an_ignored_target_counts_its_stay():
    scene = Scene(blocking_m=0, radar=Radar(snr_db=60, clutter_rate=0))  # so the first echo is a sure track
    there_already, new = walk(30, x=-10), walk(30, first=10)
    walks = [np.concatenate([there_already, new], axis=1), walk(30, first=14), walk(30)]
    entrants = {"late": Constant(np.ones(32), first=17), "dark": Constant(-np.ones(32))}
    report = benchmark.evaluate(entrants, scene=scene, walks=walks, k=32)
    assert report.reference.n_new.tolist() == [1, 1, 0]
    assert (report["late"].find_seconds, report["late"].found_share) == pytest.approx((0.2 * (7 + 3) / 2, 1))
    assert (report["dark"].find_seconds, report["dark"].found_share) == pytest.approx((0.2 * (20 + 16) / 2, 0))


def test_unequal_walks_are_each_played_whole_and_count_by_their_slots():
    short, long = walk(6), walk(25, x=-8)
    both = benchmark.evaluate(RULES, walks=[short, long])
    alone = benchmark.evaluate(RULES, walks=[short])
    for key, values in alone.results["blind"].figures.items():
        assert both.results["blind"].figures[key][0, 0] == pytest.approx(values[0, 0]), key
    assert both["blind"].reward == pytest.approx(np.average(both.scores()["blind"][0], weights=[5, 24]))
    assert "6 to 25 slots" in str(both)


def test_a_scene_without_targets_has_no_time_to_find(tmp_path):
    report = run(scene=Scene(slots=5, n_users=1, traffic=Traffic(n_targets=0)), n_problems=1)
    assert np.isnan(report["myopic"].find_seconds)
    assert report["myopic"].missed == 0
    for suffix in "json", "csv", "md", "tex", "png":
        report.save(tmp_path / f"report.{suffix}")
    assert "rate_1" in (tmp_path / "report.csv").read_text()


def test_a_failure_costs_only_its_own_episode():
    class Shy:
        def predict(self, observation, state=None, episode_start=None):
            is_left = decode(observation).users["state"][:, :1, 0] < 0
            return np.where(is_left, np.nan, RULES["myopic"].predict(observation)[0]), None

    report = run(RULES | {"shy": Shy()}, n_problems=8)
    answered = report.results["shy"].answered
    assert 0 < answered.sum() < 8
    assert "NaN" in report.failures[0].message
    np.testing.assert_array_equal(
        report.results["shy"].reward[0, answered], report.results["myopic"].reward[0, answered]
    )
    assert (report["shy"].margin, report["shy"].losses) == (0, 8 - answered.sum())


def test_a_reward_function_that_fails_stops_the_run_with_its_name():
    def broken(slot):
        return np.nan

    with pytest.raises(ValueError, match=r"broken.*NaN"):
        run(reward=broken)


def test_the_rival_is_run_unasked_and_the_users_own_takes_its_place():
    lazy = Scheduler("myopic", search=0, revisit=0)
    usual, unasked, own = run(), run({"blind": RULES["blind"]}), run(RULES | {"myopic": lazy})
    assert unasked["blind"].margin == usual["blind"].margin != own["blind"].margin
    assert own["blind"].margin == pytest.approx(own.compare("blind", "myopic").margin)
    assert usual.compare("blind", "myopic", by="rate").margin == pytest.approx(
        usual["blind"].rate - usual["myopic"].rate
    )


def test_a_saved_report_comes_back_whole_and_merges(tmp_path):
    whole = run(measures={"worst": MinRate()})
    run({"blind": RULES["blind"]}, measures={"worst": MinRate()}).save(path := tmp_path / "report.json")
    merged = benchmark.merge(
        benchmark.load_report(path), run({"myopic": RULES["myopic"]}, measures={"worst": MinRate()})
    )
    figures = [each.to_pandas().drop(columns="seconds") for each in (whole, merged)]
    assert figures[0].equals(figures[1])
    for other in {"seed": 1}, {"reward": "fair"}, {"sensing_price": 2}:
        with pytest.raises(ValueError, match="cannot merge"):
            benchmark.merge(whole, run({"serve": Scheduler("serve")}, **other))

    content = json.loads(path.read_text())
    content["results"]["blind"]["gospa"][0].pop()
    path.write_text(json.dumps(content))
    with pytest.raises(ValueError, match="damaged"):
        benchmark.load_report(path)


def test_chunks_workers_and_resuming_change_no_result(tmp_path, monkeypatch):
    walks = [walk(8, x=x) for x in range(-10, 15, 5)]
    plain = run(walks=walks, n_problems=5).to_pandas().drop(columns="seconds")
    monkeypatch.setattr(evaluation, "_CHUNK_EPISODES", 2)
    options = {"walks": walks, "n_problems": 5, "checkpoint": tmp_path}

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(**options, progress=interrupt)
    seen = []
    resumed = run(**options, jobs=2, progress=lambda done, total: seen.append(done))
    assert seen[0] == 2
    assert resumed.to_pandas().drop(columns="seconds").equals(plain)
    with pytest.raises(ValueError, match="walks"):
        run(**options | {"walks": walks[::-1]})


def test_a_higher_price_buys_a_lower_gospa(tmp_path):
    curves = benchmark.sweep(RULES, over={"sensing_price": [0, 10]}, scene=Scene(slots=40), n_problems=8)
    free, dear = (report["myopic"] for report in curves.values())
    assert dear.gospa < free.gospa
    assert dear.rate < free.rate
    curves.save(tmp_path / "trade.svg", x="gospa", y="rate")
    assert "GOSPA" in (tmp_path / "trade.svg").read_text()


@pytest.mark.parametrize(
    ("entrants", "options", "message"),
    [
        ({"gcs": baselines.gcs}, {}, "no scheduler"),
        ({"ucb": baselines.Tracker("ucb")}, {}, "no scheduler"),
        ({"ideal": RULES["blind"]}, {}, "reference row"),
        (RULES, {"suite": "street"}, "exactly one of"),
        (RULES, {"scene": None, "suite": "street", "k": 5}, "has k=4"),
        (RULES, {"scene": None, "suite": "mobile", "reward": "fair"}, "reward= is for schedulers"),
        (RULES, {"walks": [walk(5)]}, "n_problems=4 is out of range"),
        (RULES, {"n_problems": 10**10}, "past the limit"),
    ],
)
def test_what_cannot_be_played_is_refused_at_once(entrants, options, message):
    with pytest.raises(ValueError, match=message):
        run(entrants, **options)


def _model(kind):
    from sb3_contrib import RecurrentPPO
    from stable_baselines3 import DQN, PPO

    if kind in ("dict", "flat"):
        env = gym.make("ISACRFScene-v0", scene=SHORT)
    else:
        env = gym.make("ISACRFSceneRanked-v0", scene=SHORT, shaping=False)
    env = gym.wrappers.FlattenObservation(env) if kind == "flat" else env
    algorithm, policy = {"dict": (PPO, "MultiInputPolicy"), "dqn": (DQN, "MlpPolicy")}.get(kind, (PPO, "MlpPolicy"))
    algorithm, policy = (RecurrentPPO, "MlpLstmPolicy") if kind == "recurrent" else (algorithm, policy)
    return algorithm(policy, env, seed=0, device="cpu", **({"buffer_size": 10} if kind == "dqn" else {})), env


@pytest.mark.parametrize("kind", ["dict", "flat", "ranked", "dqn", "recurrent"])
def test_a_model_earns_in_the_benchmark_what_it_earns_in_its_own_loop(kind):
    model, env = _model(kind)
    rewards = table(own_loop(model, env, 3), lambda step: step["reward"]).mean(axis=1)
    np.testing.assert_allclose(run({"model": model}, n_problems=3).scores()["model"][0], rewards)
    if kind == "recurrent":

        class Forgetful:
            def predict(self, observation, **_):
                return model.predict(observation, deterministic=True)

        assert not np.allclose(table(own_loop(Forgetful(), env, 3), lambda step: step["reward"]).mean(axis=1), rewards)


def test_a_model_of_other_sizes_is_refused():
    with pytest.raises(ValueError, match="32 beams, 3 users"):
        run({"model": _model("dict")[0]}, scene=Scene(n_users=3))


def test_a_table_states_no_price_that_the_users_reward_does_not_pay():
    assert "sensing_price = 1" in str(run(n_problems=1))
    assert "sensing_price" not in str(run(n_problems=1, reward=lambda slot: slot.rates.min()))


def test_every_episode_of_the_suite_is_the_published_one():
    suite = benchmark.load_suite("street")
    assert (suite.scene, len(suite.indices)) == (Scene(), 200)
    suite.verify(range(200))


def test_the_suites_stored_sets_are_those_of_swap_at_any_price():
    def twin(problem, sets):
        return SumRate("rzf").score(problem, sets)

    options = {"suite": "street", "n_problems": 1, "sensing_price": 3}
    stored, searched = (benchmark.evaluate(RULES, **options, objective=each).ideal for each in (None, twin))
    assert stored.reward == pytest.approx(searched.reward)


def test_a_suite_whose_world_has_changed_is_refused(monkeypatch):
    monkeypatch.setattr("isac_gym.model.scene.world.ECHO_REFERENCE_M", 39.9)
    with pytest.raises(ValueError, match="episode 0 of suite 'street' differs"):
        benchmark.evaluate(RULES, suite="street", n_problems=2)

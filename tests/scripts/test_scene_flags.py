import json

import numpy as np
import pytest

from isac_gym import benchmark
from isac_gym.baselines import Scheduler
from isac_gym.scenes import Radar, Scene, Traffic, read_walks

QUICK = "--slots", 10, "--baseline", "serve", "--json"


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "people.csv"
    rows = [
        f"{frame},{name},{x + frame},{700 + frame}" for frame in range(0, 160, 5) for name, x in (("a", 0), ("b", 90))
    ]
    path.write_text("\n".join(["frame,track,x,y", *rows]))
    return path


def reward_of(result):
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)["summaries"]["serve"]["reward"]


def test_the_flags_make_the_scene_and_the_reward_that_the_keywords_do(cli):
    flags = "--n-users 3 --n-targets 9 --snr-db 5 --scene radar.snr_db=15 --scene user-speeds=1,2.5 -k 5 --reward fair"
    prices = "--sensing-price 2 --switch-cost 0.3 --chain-cost 0.1 --n-problems 3 --seed 7"
    parts = {"traffic": Traffic(n_targets=9), "radar": Radar(snr_db=15)}
    scene = Scene(slots=10, n_users=3, snr_db=5, user_speeds=(1, 2.5), **parts)
    task = {"k": 5, "reward": "fair", "sensing_price": 2, "switch_cost": 0.3, "chain_cost": 0.1}
    report = benchmark.evaluate({"serve": Scheduler("serve")}, scene=scene, n_problems=3, seed=7, **task)
    assert reward_of(cli("benchmark", *QUICK, *flags.split(), *prices.split())) == report["serve"].reward


def test_a_table_and_an_array_of_walks_give_the_librarys_result(cli, table):
    scene = Scene(slots=10)
    place = {"station": (-50, 10), "facing_deg": 80, "time_unit": 1 / 25, "length_unit": 0.04}
    walks = read_walks(table, columns="time=frame,id=track", scene=scene, **place)
    expected = benchmark.evaluate({"serve": Scheduler("serve")}, scene=scene, walks=walks)["serve"].reward
    flags = "--columns time=frame,id=track --station=-50,10 --facing-deg 80 --time-unit 1/25 --length-unit 0.04"
    assert reward_of(cli("benchmark", *QUICK, "--walks", table, *flags.split())) == expected
    np.save(array := table.with_suffix(".npy"), walks)
    assert reward_of(cli("benchmark", *QUICK, "--walks", array)) == expected


def test_a_share_of_the_walks_is_tuned_on_and_the_rest_is_scored(cli, tmp_path, monkeypatch):
    walks = np.broadcast_to(np.array([[0, 20.0], [0, 30], [0, 40], [0, 50]])[:, None, None], (4, 10, 1, 2))
    np.save(tmp_path / "walks.npy", walks)
    seen = {}

    def tuned(scheduler, **task):
        seen[scheduler.name] = set(task["walks"].places[:, 0, 1])
        return Scheduler(scheduler.name, toll=0.123)

    monkeypatch.setattr(Scheduler, "tuned", tuned)
    report = json.loads(cli("benchmark", *QUICK, "--walks", tmp_path / "walks.npy", "--tune-share", 0.5).stdout)
    assert seen == {"serve": {20, 30}, "myopic": {20, 30}}
    assert report["reference"]["numbers"] == [2, 3]
    assert report["settings"]["rival"]["parameters"]["toll"] == 0.123


def test_a_sweep_over_the_price_needs_no_suite(cli, tmp_path):
    flags = "--over sensing-price=0,2 --slots 5 --n-problems 2 --show rate --against gospa"
    result = cli("benchmark", *flags.split(), "--out", tmp_path / "trade.png", "--out", tmp_path / "trade.json")
    assert result.returncode == 0, result.stderr
    assert list(benchmark.load_report(tmp_path / "trade.json")[2]) == ["blind", "serve", "split", "myopic"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--suite mobile --n-users 3", "--n-users is for scenes"),
        ("--suite street --n-paths 3", "--n-paths is not for scenes"),
        ("--suite street TABLE -k 4", "walks go in --walks"),
        ("--suite street --baseline ucb", "choose from blind"),
        ("--scene radar.gain=3", "radar.snr_db"),
        ("--scene far_m=far", "is not a number"),
        ("--station 1,2", "add --walks"),
        ("--walks TABLE --columns time=frame,id=track --time-unit 1/25", "pixels or centimetres"),
        ("--walks TABLE --columns time=frame,id=track", "Give its place as --station"),
        ("--walks TABLE --time-unit 1/0", "not a number or a fraction"),
        ("--walks TABLE --time-unit 0", "--time-unit 0.0 is out of range"),
        ("--walks TABLE --out TABLE", "would overwrite an input"),
    ],
)
def test_a_flag_that_cannot_work_is_refused_with_the_cause(cli, table, flags, message):
    result = cli("benchmark", *(table if word == "TABLE" else word for word in flags.split()))
    assert result.returncode == 1
    assert message in result.stderr

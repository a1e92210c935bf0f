"""The filter against the truth that it never sees, and GOSPA against enumeration."""

import itertools
import pickle

import numpy as np
import pytest

from isac_gym._support.keys import Stream, make_keys
from isac_gym.envs.scene.episodes import Episodes
from isac_gym.envs.scene.rule import choose, terms
from isac_gym.scenes import Radar, gospa
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.task import SCENES


def episodes_of(count, ideal=False, **keywords):
    return Episodes(read_task(keywords, SCENES), make_keys(0, Stream.USER, np.arange(count)), ideal=ideal)


def squared_deviations(tracks, places):
    """(tracks, places): each error's square, in units of the track's covariance."""
    errors = tracks["state"][:, None, :2] - places
    return np.einsum("tmi,tij,tmj->tm", errors, np.linalg.inv(tracks["covariance"][:, :2, :2]), errors)


def test_the_stated_errors_and_chances_of_existence_match_the_true_ones():
    episodes = episodes_of(64)
    users, targets, chances = [], [], []
    while not episodes.done:
        view = episodes.view()
        episodes.step(choose(terms(view)).active)
        users.append(squared_deviations(view.users.ravel(), episodes.world.users.reshape(-1, 1, 2)))
        b, rows = (view.tracks["existence"] > 0.8).nonzero()
        nearest = np.nan_to_num(squared_deviations(view.tracks[b, rows], episodes.world.targets[b]), nan=99).min(axis=1)
        targets.append(nearest[nearest < 25])
        chances.append(np.stack([view.tracks["existence"][b, rows], nearest < 14], axis=1))
    assert np.minimum(users, 50).mean() == pytest.approx(2, abs=0.3)  # of χ² with two degrees of freedom
    assert np.concatenate(targets).mean() == pytest.approx(2, abs=0.3)
    stated, true = np.concatenate(chances).mean(axis=0)
    assert stated == pytest.approx(true, abs=0.02)


def test_a_miss_counts_only_where_the_beam_was():
    standing = np.full((1, 14, 1, 2), np.nan)
    standing[0, :9] = 0, 30
    left = {}
    for beam in 0, 8:
        episodes = episodes_of(1, walks=standing, radar=Radar(clutter_rate=0), blocking_m=0)
        for slot in range(1, 14):
            episodes.step(np.arange(32)[None] == (0 if slot < 9 else beam))
        left[beam] = episodes.view().tracks["existence"].max(), episodes.view().unfound[0]
    assert left[0][0] < 0.05 < 0.9 < left[8][0]
    assert left[8][1][8] < 0.3 * left[0][1][8]


@pytest.mark.parametrize("options", [{}, {"traffic": {"n_targets": 0.2}}, {"radar": {"clutter_rate": 0.3}}])
def test_a_target_is_found_where_the_beams_have_long_seen_nothing(options):
    walks = np.full((1, 40, 3, 2), np.nan)
    walks[0, 30:] = [[0, 12], [10, 18], [-20, 35]]
    walks[0, 30:, 0, 0] = np.arange(-5, 5) * 1.4  # a vehicle
    episodes = episodes_of(20, ideal=True, walks=walks, blocking_m=0, **options)
    while not episodes.done:
        episodes.step(np.zeros((20, 32), bool))
    assert episodes.found.mean() > 0.95


def test_a_crowd_of_60_is_followed_with_all_beams_lit():
    episodes = episodes_of(4, ideal=True, traffic={"n_targets": 60, "spread": 0})
    for _ in range(40):
        episodes.step(np.zeros((4, 32), bool))
    assert np.isfinite(episodes.world.targets[..., 0]).sum(axis=1).mean() > 50
    assert episodes.last.missed.mean() < 25
    assert episodes.last.false.mean() < 4


def test_gospa_is_the_least_over_all_partial_assignments():
    rng = np.random.default_rng(0)
    for m, n in rng.integers(6, size=(150, 2)):
        targets, estimates = rng.uniform(0, 6, (m, 2)), rng.uniform(0, 6, (n, 2))
        squares = np.pad(((targets[:, None] - estimates) ** 2).sum(axis=2).clip(max=9) - 9, ((0, 5 - m), (0, 5 - n)))
        least = squares[range(5), list(itertools.permutations(range(5)))].sum(axis=1).min() + 4.5 * (m + n)
        found = pickle.loads(pickle.dumps(gospa(targets, estimates)))
        assert found**2 == pytest.approx(least)
        assert found.localization + 4.5 * (found.missed + found.false) == pytest.approx(least)
        assert found.missed - found.false == m - n


@pytest.mark.parametrize(
    ("places", "message"), [([[1, 2, 3]], "shape"), ([[1, np.nan]], "NaN"), ([["a", "b"]], "real")]
)
def test_gospa_refuses_what_are_not_places(places, message):
    with pytest.raises(ValueError, match=message):
        gospa(places, [])

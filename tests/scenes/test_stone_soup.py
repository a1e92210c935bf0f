"""GOSPA and the filter's tracks against Stone Soup, which other people wrote."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from stonesoup.metricgenerator.ospametric import GOSPAMetric
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, State
from stonesoup.updater.kalman import KalmanUpdater

from isac_gym._support.keys import Stream, make_keys
from isac_gym.model.scene.filter import SceneFilter
from isac_gym.model.scene.walks import Walks
from isac_gym.model.scene.world import World
from isac_gym.scenes import Radar, Scene, gospa

START = datetime(2000, 1, 1)
THEIR_ORDER = [0, 2, 1, 3]  # x, vx, y, vy


@pytest.mark.parametrize(("c", "side"), [(3.0, 6.0), (3.0, 25.0), (0.7, 3.0), (50.0, 10.0)])
def test_gospa_and_its_parts_are_stone_soups(c, side):
    rng = np.random.default_rng(0)
    for _ in range(60):
        targets, estimates = (
            rng.uniform(0, side, (n, 2)) for n in rng.permutation([rng.integers(1, 13), rng.integers(13)])
        )
        states = ([State(place, timestamp=START) for place in places] for places in (estimates, targets))
        theirs = GOSPAMetric(p=2, c=c).compute_gospa_metric(*states)[0].value
        ours = gospa(targets, estimates, c)
        assert ours == pytest.approx(theirs["distance"], rel=1e-12)
        parts = [ours.localization, ours.missed * c**2 / 2, ours.false * c**2 / 2]
        assert parts == pytest.approx([theirs["localisation"], theirs["missed"], theirs["false"]], abs=1e-9)


@pytest.mark.parametrize("mover", ["target", "user"])
def test_a_lone_track_is_stone_soups_kalman_filter(mover):
    radar = Radar(snr_db=50, clutter_rate=0, process_noise=0.4, turn_noise=0, user_noise=0.7, user_turn_noise=0)
    scene = Scene(n_users=1, blocking_m=0, radar=radar)
    seconds = scene.slot_s * np.arange(60)
    bend = np.column_stack([8 * np.sin(seconds / 5) - 10, 30 + seconds])
    walks = Walks.of(bend[:, None], scene)
    world = World(scene, make_keys(0, Stream.USER, np.arange(1)), walks)
    ours = SceneFilter(scene, world.users, walks)
    noise = radar.process_noise if mover == "target" else radar.user_noise
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * 2))
    row = int(mover == "target")
    theirs = None
    for slot in range(1, len(seconds)):
        now = START + timedelta(seconds=seconds[slot])
        lit = np.full((1, scene.n_beams), slot % 7 < 5)  # so the track also coasts
        world.advance()
        found = world.detect(lit, ours.n_detections)
        ours.update(lit, found)
        track = ours.tracks[0, row]
        mean, covariance = track["state"][THEIR_ORDER], track["covariance"][np.ix_(THEIR_ORDER, THEIR_ORDER)]
        theirs = GaussianState(mean, covariance, now) if theirs is None else predictor.predict(theirs, now)
        own = found[0][(found[0]["power"] > 0) & (found[0]["user"] == 1 - row)]
        assert len(own) == lit.any()
        if slot > 1 and len(own):
            model = LinearGaussian(4, (0, 2), own[0]["covariance"])
            detection = Detection(own[0]["position"], now, measurement_model=model)
            theirs = KalmanUpdater(model).update(SingleHypothesis(theirs, detection))
        np.testing.assert_allclose(mean, theirs.mean.ravel(), rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(covariance, theirs.covar, rtol=1e-9, atol=1e-12)
        ours.predict()

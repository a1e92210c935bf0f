import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from isac_gym.baselines import Scheduler
from isac_gym.scenes import Radar, Scene, Traffic

# One target stands on the left and one on the right, and only the beam at sin θ = 0.5 is lit.
STANDING = np.broadcast_to([[-20.0, 34.64], [20, 34.64]], (10, 2, 2))


def rendered(mode):
    scene = Scene(n_users=1, blocking_m=0, radar=Radar(snr_db=30, clutter_rate=0))
    env = gym.make("ISACRFScene-v0", scene=scene, walks=STANDING, render_mode=mode)
    env.reset(seed=0)
    for _ in range(5):
        env.step(np.where(scene.beam_sines == 0.5, 1, -1).astype(np.float32))
    return env.render()


def test_the_text_has_the_found_target_in_its_beam_and_the_missed_one_opposite():
    title, *rows, _ = rendered("ansi").splitlines()
    assert "slot 5 of 9" in title
    assert "1 missed, 0 false" in title
    station = rows[-1].index("A")
    (row,) = [row for row in rows if "T" in row]
    assert row.index("T") - station == station - row.index("t") == 15
    assert abs(row.index(":") - row.index("T")) <= 2


def test_the_picture_has_the_lit_beam_on_the_right_and_the_missed_target_on_the_left():
    red, green, blue = np.moveaxis(rendered("rgb_array")[:450].astype(int), -1, 0)  # without the legend
    _, orange = np.nonzero((red > 235) & (green > 180) & (blue < 170))
    _, missed = np.nonzero((red > 200) & (green < 60))
    assert missed.max() < red.shape[1] / 2 < orange.min()


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_an_odd_scene_renders_before_any_step(mode):
    scene = Scene(n_tx=1, half_angle_deg=1, near_m=1, far_m=2, n_reflectors=0, traffic=Traffic(n_targets=0))
    env = gym.make("ISACRFScene-v0", scene=scene, k=1, render_mode=mode)
    env.reset(seed=0)
    assert "U" in env.render() if mode == "ansi" else env.render().shape == (560, 800, 3)


def test_the_animation_has_a_frame_for_each_step(tmp_path, monkeypatch):
    from isac_gym.scripts.figures import scene_animation
    from isac_gym.tasks.reading import read_task

    monkeypatch.setattr(scene_animation, "suite_task", lambda name: read_task({"suite": name, "slots": 4}))
    scene_animation.save_animation({name: Scheduler(name) for name in ("serve", "myopic")}, tmp_path / "scene.gif")
    with Image.open(tmp_path / "scene.gif") as film:
        assert film.n_frames == 3

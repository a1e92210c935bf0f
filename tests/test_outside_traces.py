import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

SCRIPT = Path(__file__).parents[1] / "examples" / "outside_traces.py"


@pytest.mark.parametrize(
    ("name", "files", "count"),
    [
        ("deepsense-6", ["deepsense6_power.npy", "deepsense6_pass.npy"], 15),
        ("insite-12", ["insite_BS1_RSRP.csv"], 8),
        ("techtile-3", ["techtile_EXP003.nc"], 3),
        ("mmobile-indoor-2m", ["mmobile_indoor_2_5m.mat"], 1),
        ("ble-straight", ["ble_straight_01.mbd"], 2),
    ],
)
def test_a_source_file_gives_the_first_traces_of_its_set(public_data, name, files, count):
    script = runpy.run_path(str(SCRIPT))
    recipe = script["RECIPES"][name]
    traces = script["cut"](recipe.read(*(public_data / file for file in files)), recipe.n_slots)
    scored = np.load(public_data / "traces" / f"{name}.npy")
    assert len(scored) == recipe.n_traces
    np.testing.assert_allclose(traces, scored[:count], rtol=1e-5, atol=1e-7)


def test_the_script_writes_the_sets_that_it_can_and_names_what_the_others_lack(tmp_path):
    powers = np.arange(1.0, 301).reshape(150, 2)
    np.save(tmp_path / "scenario6_unit1_pwr_60ghz_1-915.npy", powers)
    np.save(tmp_path / "scenario6_seq_index_1-915.npy", np.repeat([1, 2, 3], [10, 95, 45]))
    done = subprocess.run([sys.executable, SCRIPT, tmp_path, tmp_path / "sets"], capture_output=True, text=True)
    assert "deepsense-6: 2 traces, of the page's 15" in done.stdout
    assert "for lack of indoor_2_5m_data.mat" in done.stdout
    (written,) = (tmp_path / "sets").iterdir()
    expected = [part / part.mean() for part in (powers[10:57], powers[57:104])]
    np.testing.assert_allclose(np.load(written)[:, :, 0] ** 2, expected)

"""Many files, nested cells, and traces of several lengths."""

import gymnasium as gym
import numpy as np
import pytest
from hints import follow
from levels import AMPLITUDES, DB, ROWS, amplitudes, text
from writers import WITH_CELLS, cell, normal

from isac_gym import read_problems

pytestmark = pytest.mark.filterwarnings("ignore:the channel gain")
H = normal(6, 2, 8)
WALKS = [normal(length, 8, seed=length) for length in (5, 9, 7)]
IDS = [4, 4, 9, 9, 9, 9]


def assert_traces(file, expected):
    assert len(file.traces) == len(expected)
    for trace, channel in zip(file.traces, expected, strict=True):
        np.testing.assert_allclose(trace.channel.reshape(channel.shape), channel)


@pytest.mark.parametrize("separator", ["\n", ",", " "])
def test_files_stack_in_natural_order_from_a_pattern_or_a_list(put, tmp_path, separator):
    paths = [put(f"p/p_{8 + slot}.txt", separator.join(map(str, row)) + "\n") for slot, row in enumerate(DB)]
    for given in tmp_path / "p" / "*.txt", sorted(paths):
        file = read_problems(given, axes="time,tx", values="db")
        np.testing.assert_allclose(amplitudes(file), AMPLITUDES)
        assert file.slot_labels[0, :3].tolist() == ["p_8.txt", "p_9.txt", "p_10.txt"]
    np.testing.assert_allclose(amplitudes(read_problems(paths, axes="batch,tx", values="db")), AMPLITUDES)
    assert read_problems(tmp_path / "p" / "*8.txt", axes="batch,tx", values="db").realization_labels == ("p_8.txt",)


def test_a_lone_column_is_advised_to_be_the_chains(put):
    path = put("h[1].txt", text(H[0, :1].T.tolist()))
    with pytest.warns(UserWarning, match="8 rx x 1 tx.*--axes tx"):
        read_problems(path)
    np.testing.assert_array_equal(follow(path).problems.channel[0], H[0, :1])


def test_each_file_may_bring_its_own_sensing_or_be_a_long_table(put, tmp_path):
    for slot in range(6):
        put(f"m/{slot}.mat", {"H": H[slot], "R": (slot + 1) * np.eye(8)})
        put(f"t/{slot}.csv", text([row[1:] for row in ROWS[::-1] if row[0] == slot], "beam,rsrp"))
    sensing = {"covariance": "R", "covariance_axes": "batch,tx,tx"}
    problems = read_problems(tmp_path / "m/*.mat", axes="batch,rx,tx", **sensing).problems
    np.testing.assert_array_equal(problems.channel, H)
    np.testing.assert_allclose(problems.trm_covariance[:, 0, 0, 0], np.arange(1, 7))
    file = read_problems(tmp_path / "t/*.csv", columns="tx=beam,value=rsrp", axes="time,tx", values="db")
    np.testing.assert_allclose(file.problems.channel[0, :, 0], AMPLITUDES)
    with pytest.raises(ValueError, match="long table"):
        read_problems(tmp_path / "t/*.csv")


def test_a_fault_among_many_files_names_its_file(put, tmp_path):
    for name, content in {"1": "a,b\n-1,2\n", "2": "a,b\n3,-4\n", "3": "a,b\n5,x\n", "4": "b,a\n1,2\n"}.items():
        put(f"{name}.csv", content)
    put("5.csv", "1,-2,3\n")
    for pattern, message in {
        "[123].csv": r"3\.csv: row 2",
        "[124].csv": r"4\.csv: its chains are in another order",
        "[125].csv": r"1\.csv .* and 5\.csv .* differ.*--skip-invalid",
        "*.npy": "none matches",
    }.items():
        with pytest.raises((ValueError, FileNotFoundError), match=message):
            read_problems(tmp_path / pattern, axes="batch,tx")


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat", "octave.h5"])
def test_nested_ranges_are_one_axis_or_one_each(tmp_path, name):
    stations = cell(*({"user": cell(*({"H": one} for one in own))} for own in (H[:3], H[3:])))
    WITH_CELLS[name](path := tmp_path / name, {"bs": stations, "C": cell(*H[[0, 3, 1, 4, 2, 5]], shape=(2, 3))})
    for var, axes, shape in [
        ("bs{:}.user{:}.H", "batch,rx,tx", (6,)),
        ("bs{:}.user{:}.H", "batch,batch,rx,tx", (2, 3)),
        ("bs{:}.user{:}.H", "batch,time,rx,tx", (2,)),
        ("C{:,:}", "batch,batch,rx,tx", (2, 3)),
    ]:
        file = read_problems(path, var=var, axes=axes)
        assert file.batch_shape == shape
        np.testing.assert_array_equal(file.problems.channel.reshape(H.shape), H)


def test_nested_cells_may_have_several_lengths(put):
    path = put("h.mat", {"C": cell(cell(*H[:2]), cell(*H[2:])), "v": cell(cell(*H[:2, :1]), cell(*H[2:, :1]))})
    file = read_problems(path, var="C{:}{:}", axes="batch,batch,rx,tx")
    assert (file.numbers.tolist(), file.skipped.tolist()) == ([0, 1, 4, 5, 6, 7], [])
    assert_traces(read_problems(path, var="C{:}{:}", axes="batch,time,rx,tx"), [H[:2], H[2:]])
    assert_traces(read_problems(path, var="v{:}{:}", axes="batch,time,tx"), [H[:2, 0], H[2:, 0]])


@pytest.mark.parametrize("odd", [0, 2])
def test_a_packet_of_another_shape_is_left_out_and_shifts_no_number(put, odd):
    path = put("h.mat", {"packet": cell(*(one[:1] if i == odd else one for i, one in enumerate(H)))})
    with pytest.raises(ValueError, match=r"differ.*--skip-invalid"):
        read_problems(path, var="packet{:}", axes="batch,rx,tx")
    file = follow(path, var="packet{:}", axes="batch,rx,tx")
    assert (file.numbers.tolist(), file.skipped.tolist()) == ([i for i in range(6) if i != odd], [odd])
    np.testing.assert_array_equal(file.problems.channel, np.delete(H, odd, axis=0))


def test_walks_of_several_lengths_are_read_normalized_and_played_whole(put, tmp_path):
    path = put("h.mat", {"walk": cell(*WALKS), "back": cell(*(walk.T for walk in WALKS))})
    for i, walk in enumerate(WALKS):
        put(f"w/{i}.npy", walk)
    scaled = [walk / np.sqrt(np.mean(abs(walk) ** 2)) for walk in WALKS]
    for file in (
        read_problems(path, var="walk{:}", axes="batch,time,tx", normalize=True),
        read_problems(path, var="back{:}", axes="batch,tx,time", normalize=True),
        read_problems(tmp_path / "w/*", axes="batch,time,tx", normalize=True),
    ):
        assert_traces(file, scaled)
        assert (file.numbers.tolist(), len(file.cuts)) == ([0, 1, 2], 0)
        assert "3 trajectories with 5 to 9 slots (21 in all)" in file.description
    env, lengths = gym.make("ISACRFTrack-v0", k=2, trajectories=file.problems), []
    for episode in range(3):
        env.reset(seed=None if episode else 0)
        lengths.append(next(slots for slots in range(2, 20) if any(env.step(0)[2:4])))
    assert sorted(lengths) == [5, 7, 9]


def test_a_walk_of_one_slot_lacks_matlabs_last_axis_and_has_no_step(put):
    path = put("h.mat", {"walk": cell(H[0], H[1:].transpose(1, 2, 0))})
    file = read_problems(path, var="walk{:}", axes="batch,rx,tx,time")
    assert_traces(file, [H[1:]])
    np.testing.assert_array_equal(file.snapshots.problems.channel, H)


def test_trace_ids_are_a_column_a_variable_a_file_or_an_array(put):
    header = ",".join(f"b{i}" for i in range(8))
    bare = put("p.npy", DB)
    labelled = [
        (f"P{slot}", "xy"[own == 9], *row) for slot, (own, row) in enumerate(zip(IDS, DB.tolist(), strict=True))
    ]
    for path, ids, options in [
        (bare, IDS, {}),
        (bare, put("ids.npy", np.array(IDS)), {}),
        (bare, str(put("ids.txt", text([[own] for own in IDS], "pass"))), {}),
        (bare, f"{put('meta.csv', text([row[:2] for row in labelled], 'point,pass'))}:pass", {}),
        (put("p.mat", {"P": DB, "pass": np.array(IDS, float)}), "pass", {}),
        (put("with.npy", np.c_[DB, IDS]), "9", {}),
        (put("first.csv", text(np.c_[IDS, DB].tolist(), "pass," + header)), "pass", {}),
        (put("last.csv", text(np.c_[DB, IDS].tolist())), 9, {}),
        (put("second.csv", text(labelled, "point,pass," + header)), "Pass", {"skip_columns": 1}),
        (put("skipped.csv", text(labelled, "point,pass," + header)), "pass", {"skip_columns": 2}),
        (put("lists.csv", text([(own, row) for own, row in zip(IDS, DB.tolist(), strict=True)], "pass,p")), "pass", {}),
    ]:
        file = follow(path, axes="time,tx", values="db", trace_ids=ids, normalize=True, **options)
        assert_traces(file, [part / np.sqrt(np.mean(part**2)) for part in (AMPLITUDES[:2], AMPLITUDES[2:])])
        assert file.realization_labels in (("4", "9"), ("4.0", "9.0"), ("x", "y"))


def test_an_id_that_comes_back_starts_a_new_trace_and_sensing_follows_its_rows(put):
    angles = np.arange(10.0, 16)
    options = {"axes": "time,rx,tx", "trace_ids": [1, 1, 2, 2, 1, 1]}
    file = read_problems(put("h.npy", H), **options, target_angles=angles[:, None], snr_db=[0, 10, 20])
    np.testing.assert_array_equal(file.problems.channel, H.reshape(3, 2, 2, 8))
    np.testing.assert_allclose(
        file.problems.trm_factors[..., 0, 1, 0].ravel(), np.exp(-1j * np.pi * np.sin(np.radians(angles)))
    )
    assert file.problems.snr_db[:, 1].tolist() == [0, 10, 20]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trace_ids": IDS[:5]}, "5 ids for 6 rows"),
        ({"trace_ids": range(6)}, "changes in every row"),
        ({"trace_ids": [1, 1, np.nan, 2, 2, 2]}, "NaN"),
        ({"trace_ids": np.ones((2, 3))}, "a vector"),
        ({"trace_ids": IDS, "axes": "batch,rx,tx"}, "name their axis time"),
    ],
)
def test_ids_that_do_not_fit_are_refused(put, options, message):
    with pytest.raises(ValueError, match=message):
        read_problems(put("h.npy", H), **{"axes": "time,rx,tx"} | options)


@pytest.mark.parametrize(
    ("shape", "given", "message"),
    [
        ((2, 6, 2, 8), "time,rx,tx", "2 x 6 x 2 x 8, but 3 axes are named.*--axes"),
        ((3, 6, 8), "batch,time,rx,tx", "3 x 6 x 8, but 4 axes are named.*--axes"),
        ((6, 2000), "time,tx", "2000 transmit antennas.*--axes"),
    ],
)
def test_axes_that_do_not_fit_the_array_are_refused_with_its_shape(put, shape, given, message):
    with pytest.raises(ValueError, match=message):
        read_problems(put("h.npy", normal(*shape)), axes=given)

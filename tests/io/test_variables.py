"""Choosing a file's variable: cells and their ranges, links, neighbours, and the advice on which to take."""

import h5py
import numpy as np
import pytest
from hints import follow, hint_in
from writers import SAVERS, WITH_CELLS, cell, element, matrix, normal, save_hdf5, save_v5, write_big_endian

from isac_gym import read_problems

H = normal(12, 2, 3)
AXES = "batch,rx,tx"


@pytest.fixture
def save(tmp_path):
    def run(name, **variables):
        (SAVERS | WITH_CELLS)[name](tmp_path / name, variables)
        return tmp_path / name

    return run


@pytest.mark.parametrize("name", WITH_CELLS)
def test_cells_and_struct_arrays_take_matlabs_ranges(save, name):
    path = save(name, C=cell(*H, shape=(3, 4)), s=[{"H": one} for one in H], n=cell(cell(*H[:2]), cell(*H[2:4])))
    for var, members in {
        "C{1,:}": [0, 3, 6, 9],
        "C{:, 2}": [3, 4, 5],
        "C{2:3,3:end}": [7, 8, 10, 11],
        "C{:,:}": range(12),
        "C{10:12}": [9, 10, 11],
        "C{1:5:end}": [0, 5, 10],
        "C{end:-4:1}": [11, 7, 3],
        "C{end-1:end}": [10, 11],
        "C{[1 4, 6:7]}": [0, 3, 5, 6],
        "C{2:2}": [1],
        "s(2:3).H": [1, 2],
        "n{:}{end}": [1, 3],
        "n{2}{:}": [2, 3],
    }.items():
        np.testing.assert_array_equal(read_problems(path, var=var, axes=AXES).problems.channel, H[members], err_msg=var)
    np.testing.assert_array_equal(read_problems(path, var="C{end,1}").problems.channel[0], H[2])
    for var, message in {
        "C{1:13}": "outside C",
        "C{0:2}": "count from 1",
        "C{3:2}": "no member",
        "C{[1 1]}": "twice",
        "C{a}": "write it like",
        "C{1}(:,1)": "read whole",
    }.items():
        with pytest.raises(ValueError, match=message):
            read_problems(path, var=var, axes=AXES)


@pytest.mark.parametrize("name", ["v7.mat", "octave.h5"])
@pytest.mark.parametrize("gap", [np.zeros((0, 0)), {"other": H[0]}, {"channel": np.zeros((0, 0))}])
def test_a_missing_member_is_named_and_shifts_no_number(save, name, gap):
    path = save(name, user=cell({"channel": H[0]}, gap, {"channel": H[2]}))
    with pytest.raises(ValueError, match=r"user\{2\}"):
        read_problems(path, var="user{:}.channel", axes=AXES)
    file = follow(path, var="user{:}.channel", axes=AXES)
    assert (file.numbers.tolist(), file.skipped.tolist()) == ([0, 2], [1])
    assert "user{2}.channel" in file.description
    np.testing.assert_array_equal(file.problems.channel, H[[0, 2]])


def test_a_missing_cell_of_cells_cannot_be_skipped(save):
    path = save("v7.mat", site=cell(cell(*H[:2]), np.zeros((0, 0)), cell(*H[2:4])))
    with pytest.raises(ValueError, match=r"site\{2\} has no members"):
        read_problems(path, var="site{:}{:}", axes=AXES, skip_invalid=True)


@pytest.mark.parametrize(
    "pair",
    [
        *("I,Q", "H_I,H_Q", "Hr,Hi", "H_r,H_i", "re,im", "HRe,HIm", "real_part,imag_part", "H_REAL,H_IMAG"),
        *("Hreal,Himaginary", "inphase,quadrature", "csi/real,csi/imag", "H,H_imag", "i_data,q_data"),
    ],
)
def test_every_usual_pair_of_names_is_advised_whole(save, pair):
    real, imaginary = pair.split(",")
    path = save("h.h5", **{imaginary: H[0].imag, real: H[0].real, "positions": np.ones((9, 9))})
    for options in {}, {"var": real}, {"var": f"{imaginary},{real}"}:
        np.testing.assert_array_equal(follow(path, **options).problems.channel[0], H[0])


@pytest.mark.parametrize("name", ["H", "taps"])
def test_arrays_are_listed_before_scalars_and_none_is_taken_for_the_channel(save, name):
    others = {f"A{i}": np.ones((1, 1)) for i in range(13)} | {"W": normal(9, 9), "noise": normal(9, 9)}
    path = save("v7.mat", **others, location=np.ones((3, 99)), **{name: H[0]})
    with pytest.raises(ValueError, match=rf"several variables.*{name} \(2 x 3, complex\).*name one with --var$"):
        read_problems(path)


def test_the_members_of_a_cell_are_listed_as_one_range(save):
    with pytest.raises(ValueError, match=r"user\{:\}.channel \(\d+ of 2 x 3, complex\)"):
        read_problems(save("v7.mat", user=cell(*({"channel": one, "loc": np.ones((1, 3))} for one in H))))


def test_a_real_array_with_an_axis_of_length_two_is_told_of_complex(save):
    with pytest.raises(ValueError, match="complex, for an axis of real and imaginary parts"):
        read_problems(save("h.npz", H=np.ones((5, 3, 2))))


def test_a_real_matrix_of_two_columns_is_told_of_complex(save):
    path = save("h.npy", H=np.stack([H[0, 0].real, H[0, 0].imag], 1))
    file = read_problems(path, **hint_in(read_problems(path).description))
    np.testing.assert_array_equal(file.problems.channel[0, 0], H[0, 0])


def test_links_are_followed_within_the_file_only(save, tmp_path):
    save_hdf5(tmp_path / "other.h5", {"g/x": H[1]})
    links = {"H": "/d/x", "d/near": "x", "twice": "H", "folder": "d", "loop": "loop", "lost": "d/y", "out": "far/x"}
    others = {"d/x": H[0], "far": h5py.ExternalLink(str(tmp_path / "other.h5"), "g")}
    path = save("h.h5", **others, **{name: h5py.SoftLink(target) for name, target in links.items()})
    for var in "H", "d/near", "twice", "folder/x":
        np.testing.assert_array_equal(read_problems(path, var=var).problems.channel[0], H[0])
    for var, message in {"loop": "a link to loop", "lost": "a link to d/y", "out": "another file"}.items():
        with pytest.raises(ValueError, match=message):
            read_problems(path, var=var)
    alone = save("h.h5", x=H[0], H=h5py.SoftLink("x"))
    np.testing.assert_array_equal(read_problems(alone).problems.channel[0], H[0])


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat", "octave.h5"])
def test_a_variable_is_read_however_deep_its_neighbour_nests(save, name):
    deep = np.ones((2, 2))
    for _ in range(40):
        deep = {"a": deep}
    path = save(name, cfg={"deep": deep, "H": H[1]}, H=H[0])
    for var, expected in ("H", H[0]), ("cfg.H", H[1]):
        np.testing.assert_array_equal(read_problems(path, var=var).problems.channel[0], expected)
    with pytest.raises(ValueError, match="more than 32 deep"):
        read_problems(path, var="cfg.deep" + ".a" * 40)


def test_a_variable_is_read_beside_a_huge_or_damaged_neighbour(tmp_path):
    sound = matrix(6, (1, 2), b"H", element(9, np.array([1.5, 2.5], ">f8").tobytes()))
    neighbours = matrix(1, (2000, 2000), b"huge", b"") + matrix(1, (1, 2), b"bad", element(9, bytes(8)))
    path = write_big_endian(tmp_path / "h.mat", neighbours + sound, compress=False)
    np.testing.assert_array_equal(read_problems(path, var="H").problems.channel, [[[1.5, 2.5]]])
    for var, message in {"huge{1}": "1,000,000 cells", "bad{1}": "damaged"}.items():
        with pytest.raises(ValueError, match=message):
            read_problems(path, var=var)


def test_an_hdf5_neighbour_of_a_type_or_name_that_numpy_lacks_is_passed_over(save):
    path = save("h.h5", H=H[0])
    with h5py.File(path, "a") as file:
        h5py.h5d.create(file.id, b"when", h5py.h5t.UNIX_D32LE, h5py.h5s.create_simple((2,)))
        h5py.h5d.create(file.id, b"gr\xf6\xdfe", h5py.h5t.IEEE_F64LE, h5py.h5s.create_simple((2,)))
        file["a type"] = np.dtype("f8")
    np.testing.assert_array_equal(read_problems(path, var="H").problems.channel[0], H[0])
    with pytest.raises(ValueError, match="a type that NumPy lacks"):
        read_problems(path, var="when")


def test_conjugate_undoes_a_stored_hermitian_so_that_a_user_and_a_target_share_a_beam(tmp_path):
    channel = np.exp(1j * np.pi * np.arange(8) * 0.5)[None]  # 30 degrees, which is beam 2
    save_v5(path := tmp_path / "h.mat", {"H": channel.conj().T})
    mirrored, right = (
        read_problems(path, axes="tx,rx", beams=8, target_angles=[30], conjugate=conjugate).problems[0]
        for conjugate in (False, True)
    )
    assert [abs(problem.channel).argmax() for problem in (mirrored, right)] == [6, 2]
    assert right.trm_covariance[0].diagonal().real.argmax() == 2

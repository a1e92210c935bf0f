import io
import pickle
import struct
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from writers import MATLAB, SAVERS, cell, compound, element, matrix, save_hdf5, save_v73, write_big_endian

from isac_gym import read_problems
from isac_gym.io.opening.files import open_source
from isac_gym.io.text.cells import TextOptions

H = np.random.default_rng(0).normal(size=(3, 4, 5, 2)) @ [1, 1j]
AXES = "batch,rx,tx"


def channel(path, **options):
    return read_problems(path, **options).problems.channel


@pytest.fixture
def save(tmp_path):
    def run(name, **variables):
        SAVERS[name](tmp_path / name, variables)
        return tmp_path / name

    return run


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("dtype", ["<c16", ">c16", "<c8", ">c8", ">f4", "<i2"])
def test_every_format_precision_and_byte_order_gives_the_same_channel(save, name, dtype):
    array = (H if "c" in dtype else 10 * H.real).astype(dtype)
    np.testing.assert_array_equal(channel(save(name, H=array), axes=AXES), array)


def test_fortran_order_is_undone(save):
    np.testing.assert_array_equal(channel(save("h.npy", H=np.asfortranarray(H)), axes=AXES), H)


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "h.h5"])
@pytest.mark.parametrize("fields", [("real", "imag"), ("r", "i"), ("Im", "Re")])
def test_a_compound_type_is_complex(save, name, fields):
    np.testing.assert_array_equal(channel(save(name, H=compound(H, fields, ">f8")), axes=AXES), H)


def test_other_fields_of_a_compound_type_are_addressed(save):
    records = np.zeros(3, [("time", "f8"), ("x", "f8", (4, 5)), ("y", "f8", (4, 5))])
    records["x"], records["y"] = H.real, H.imag
    np.testing.assert_array_equal(channel(save("h.h5", log=records), var="log.x,log.y", axes=AXES), H)


@pytest.mark.parametrize("name", ["h.npz", "h.h5", *MATLAB])
def test_a_pair_of_variables_is_complex_and_is_suggested(save, name):
    path = save(name, H_re=H.real, H_im=H.imag, other=np.ones((2, 2)))
    np.testing.assert_array_equal(channel(path, var="H_re,H_im", axes=AXES), H)
    with pytest.raises(ValueError, match=r"H_im \(3 x 4 x 5, real\).*--var H_re,H_im"):
        channel(path, axes=AXES)
    with pytest.raises(ValueError, match="two real arrays of one shape"):
        channel(path, var="H_re,other", axes=AXES)


@pytest.mark.parametrize("name", MATLAB)
def test_cells_and_struct_fields_have_matlabs_addresses(save, name):
    path = save(
        name,
        C=cell(H[0], H[1], H[2], H[0].T, shape=(2, 2)),
        s={"note": "text", "link": {"H": H[1]}, "parts": cell(H[2].real, H[2].imag)},
        users=[{"H": matrix, "id": np.ones((1, 1))} for matrix in H],
        all=cell(*({"H": matrix} for matrix in H)),
    )
    for var, index in {
        "C{2}": 1,
        "C{1, 2}": 2,
        "s.link.H": 1,
        "s(1).link.H": 1,
        "s.parts{1,1},s.parts{1,2}": 2,
        "users(3).H": 2,
        "all{1}.H": 0,
    }.items():
        np.testing.assert_array_equal(channel(path, var=var)[0], H[index], err_msg=var)
    for var in ("users(:).H", "all{:}.H"):
        np.testing.assert_array_equal(channel(path, var=var, axes=AXES), H)
    for var, message in {
        "C{0}": "count from 1",
        "C{5}": "outside C",
        "C{:}": "cannot be stacked",
        "C": r"not an array of numbers.*C\{1\} \(4 x 5, complex\)",
        "s.note": "text",
        "s.nothing": "no variable 's.nothing'",
    }.items():
        with pytest.raises(ValueError, match=message):
            channel(path, var=var)


@pytest.mark.parametrize("name", MATLAB)
def test_scalars_and_text_are_no_rivals_to_the_only_array(save, name):
    np.testing.assert_array_equal(channel(save(name, H=H[0], snr=np.ones((1, 1)), note="text"))[0], H[0])


def test_hdf5_groups_are_addressed_by_path_and_other_files_are_not_followed(save, tmp_path):
    save("h.h5", H=H).rename(tmp_path / "other.h5")
    path = save("h.h5", **{"run/1/H": H, "far": h5py.ExternalLink(str(tmp_path / "other.h5"), "H")})
    with h5py.File(path, "a") as file:
        file["run/loop"] = file["run"]
    np.testing.assert_array_equal(channel(path, var="/run/1/H", axes=AXES), H)
    with pytest.raises(ValueError, match="another file"):
        channel(path, var="far", axes=AXES)


def test_a_sparse_matrix_is_refused_with_advice(save):
    with pytest.raises(ValueError, match=r"sparse.*full\("):
        channel(save("v7.mat", H=scipy.sparse.eye(3, format="csc")))


def test_files_that_matlab_wrote_are_read_as_scipy_reads_them():
    """SciPy ships files from MATLAB 6.1 to 7.4; those from Solaris are big-endian."""
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    paths = sorted(path for path in folder.glob("test*_[67].*.mat") if "hdf5" not in path.name)
    if not paths:
        pytest.skip("this SciPy was installed without its test data")

    def leaves(name, value):
        if type(value) is not np.ndarray:
            return
        for i, member in enumerate(value.ravel("F") if value.dtype.hasobject else (), 1):
            for field in value.dtype.names or ():
                yield from leaves(f"{name}.{field}" if value.size == 1 else f"{name}({i}).{field}", member[field])
            if not value.dtype.names:
                yield from leaves(f"{name}{{{i}}}", member)
        if value.dtype.kind in "iufc" and value.size:
            yield name, value

    count = 0
    for path in paths:
        with open_source(path, TextOptions(), 1) as source:
            for top, value in scipy.io.loadmat(path).items():
                for name, expected in leaves(top, value):
                    np.testing.assert_array_equal(source.read(name), expected, err_msg=f"{path.name} {name}")
                    count += 1
    assert count > 50


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(save, tmp_path):
    trap = Trap(tmp_path / "unpickled")
    (tmp_path / "plain.npy").write_bytes(pickle.dumps(trap))
    records = np.array([(1.0, trap)], [("x", "f8"), ("trap", object)])
    for path, var in (
        (tmp_path / "plain.npy", None),
        (save("h.npy", H=cell(trap, trap)), None),
        (save("h.npz", H=cell(trap, trap)), "H"),
        (save("packed.npz", H=records), "H.x"),
    ):
        with pytest.raises(ValueError, match="pickles are never loaded"):
            channel(path, var=var)
    np.testing.assert_array_equal(channel(save("h.npz", H=H, extra=cell(trap)), var="H", axes=AXES), H)
    assert not trap.path.exists()


@pytest.mark.parametrize("name", SAVERS)
def test_a_file_cut_anywhere_gets_one_line(save, name):
    path = save(name, H=H)
    whole = path.read_bytes()
    for size in {*range(10), 127, 128, 130, 136, *range(0, len(whole), 61), len(whole) - 1}:
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"empty|truncated|no variables") as caught:
            channel(path, axes=AXES)
        assert str(caught.value).startswith(str(path))
        assert "\n" not in str(caught.value)


@pytest.mark.parametrize("name", ["h.npz", "packed.npz", "v7.mat"])
def test_an_altered_byte_never_changes_a_channel_that_has_a_checksum(save, name):
    path = save(name, H=H)
    whole, refused = path.read_bytes(), 0
    for position in range(0, len(whole), 7):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 0x10]) + whole[position + 1 :])
        try:
            np.testing.assert_array_equal(channel(path, axes=AXES), H)
        except ValueError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".h5", ".csv"])
def test_a_mislabelled_file_is_told_what_it_is(save, name, suffix):
    path = save(name, H=H)
    if path.suffix == suffix:
        np.testing.assert_array_equal(channel(path.rename(path.with_suffix(".dat")), axes=AXES), H)
    else:
        with pytest.raises(ValueError, match=f"mislabelled.*must end in {path.suffix}"):
            channel(path.rename(path.with_suffix(suffix)), axes=AXES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1,2\n3,4\n", "the content is text"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"\n<!DOCTYPE html>", "web page"),
        (b"# Created by Octave 9\n", "save -v7"),
        (bytes(range(256)), "none of the formats"),
    ],
)
def test_what_is_not_a_mat_file_is_named(tmp_path, content, message):
    (tmp_path / "h.mat").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        channel(tmp_path / "h.mat")


@pytest.mark.parametrize("compress", [False, True])
def test_a_big_endian_mat_file_is_read(tmp_path, compress):
    parts = element(9, H.real.astype(">f8").tobytes("F")) + element(9, H.imag.astype(">f8").tobytes("F"))
    path = write_big_endian(tmp_path / "h.mat", matrix(0x806, H.shape, b"H", parts), compress)
    np.testing.assert_array_equal(scipy.io.loadmat(path)["H"], H)
    np.testing.assert_array_equal(channel(path, axes=AXES), H)


def huge_files(folder):
    """Small files that each declare 100,000 x 100,000 numbers."""
    shape, header = (100_000, 100_000), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": shape})
    (folder / "h.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(folder / "h.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("H.npy", header.getvalue())
    numbers = element(9, bytes(8))
    write_big_endian(folder / "v6.mat", matrix(6, shape, b"H", numbers), compress=False)
    write_big_endian(folder / "v7.mat", matrix(6, shape, b"H", numbers), compress=True)
    write_big_endian(folder / "cell.mat", matrix(1, (1, 1), b"C", matrix(6, shape, b"", numbers)), compress=True)
    for name, dtype in (("h.h5", "f8"), ("v73.mat", "f8"), ("v73cell.mat", h5py.ref_dtype)):
        (save_hdf5 if name == "h.h5" else save_v73)(folder / name, {})
        with h5py.File(folder / name, "a") as file:
            file.create_dataset("H", shape, dtype, chunks=(10, 10), compression="gzip")
    return sorted(folder.iterdir())


def test_a_declared_array_past_the_limit_is_refused_before_it_is_allocated(tmp_path):
    paths = huge_files(tmp_path)
    assert len(paths) == 8
    for path in paths:
        tracemalloc.start()
        with pytest.raises(ValueError, match=r"size limit of 4 GiB|1,000,000 cells"):
            channel(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2**23, path


def test_a_mat_element_cannot_be_larger_than_its_shape(tmp_path):
    path = write_big_endian(tmp_path / "h.mat", matrix(6, (2, 2), b"H", struct.pack(">II", 9, 2**31)), compress=True)
    with pytest.raises(ValueError, match="declares 2147483648 bytes"):
        channel(path)


def test_an_hdf5_chunk_counts_towards_the_limit(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", (2, 2), "f8", maxshape=(None, None), chunks=(10_000, 10_000), compression="gzip")
    with pytest.raises(ValueError, match="size limit"):
        channel(tmp_path / "h.h5", max_gib=0.1)


@pytest.mark.parametrize("name", SAVERS)
def test_the_size_limit_is_the_users_to_move(save, name):
    path = save(name, H=H)
    np.testing.assert_array_equal(channel(path, axes=AXES, max_gib=H.nbytes / 2**30), H)
    with pytest.raises(ValueError, match="--max-gib"):
        channel(path, axes=AXES, max_gib=(H.nbytes - 1) / 2**30)


def test_text_past_the_limit_is_refused(tmp_path):
    (tmp_path / "h.csv").write_text("1,2\n" * 1000)
    with pytest.raises(ValueError, match="past the size limit"):
        channel(tmp_path / "h.csv", max_gib=1e-5)

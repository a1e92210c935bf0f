"""MAT v4, netCDF and Octave's HDF5, and the formats that are only recognized."""

import bz2
import io
import lzma
import pickle
import struct
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from writers import normal, save_netcdf, save_octave

from isac_gym import read_problems
from isac_gym.io.opening.files import open_source
from isac_gym.io.text.cells import TextOptions

H = normal(4, 8)


def channel(path, **options):
    return read_problems(path, **options).problems.channel[0]


@pytest.mark.parametrize("array", [H, H.real, H.astype("c8"), (9 * H.real).astype("i2")], ids=lambda a: str(a.dtype))
def test_mat_v4_is_read(tmp_path, array):
    scipy.io.savemat(tmp_path / "h.mat", {"note": "text", "H": array, "snr": 20.0}, format="4")
    np.testing.assert_array_equal(channel(tmp_path / "h.mat"), array)


def test_files_that_matlab_4_wrote_are_read_as_scipy_reads_them():
    paths = sorted((Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("test*_4*.mat"))
    if not paths:
        pytest.skip("this SciPy was installed without its test data")
    count = 0
    for path in paths:
        with open_source(path, TextOptions(), 1) as source:
            for name, value in scipy.io.loadmat(path).items():
                if type(value) is np.ndarray and value.dtype.kind in "iufc":
                    np.testing.assert_array_equal(source.read(name), value, err_msg=path.name)
                    count += 1
    assert count > 4


@pytest.mark.parametrize(("name", "var"), [("h.h5", None), ("h.mat", "H"), ("h.hdf5", "/H/value")])
def test_octaves_axes_are_as_octave_shows_them(tmp_path, name, var):
    save_octave(tmp_path / name, {"H": H, "note": "text", "none": np.zeros((0, 3))})
    np.testing.assert_array_equal(channel(tmp_path / name, var=var), H)


def test_netcdf_3_is_read_whatever_its_attributes_are_called(tmp_path):
    save_netcdf(tmp_path / "h.nc", {"re": H.real, "im": H.imag}, about={"mode": "uplink", "variables": "two"})
    np.testing.assert_array_equal(channel(tmp_path / "h.nc", var="re,im"), H)


@pytest.mark.parametrize("version", [3, 4])
def test_netcdfs_packed_numbers_are_unpacked_and_its_fill_values_are_missing(tmp_path, version):
    stored = np.array([[2, 4], [-999, 6], [8, 10]], "i2")
    attributes = {"_FillValue": np.int16(-999), "scale_factor": 0.5, "add_offset": 1.0}
    if version == 3:
        save_netcdf(tmp_path / "h.nc", {"H": stored}, attributes)
    else:
        with h5py.File(tmp_path / "h.nc", "w") as file:
            file.create_dataset("H", data=stored).attrs.update(attributes)
            file.create_dataset("tx", (2,), "f4").make_scale("This is a netCDF dimension but not a netCDF variable. 2")
    file = read_problems(tmp_path / "h.nc", axes="batch,tx", skip_invalid=True)
    assert file.skipped.tolist() == [1]
    np.testing.assert_array_equal(file.problems.channel[:, 0], [[2, 3], [5, 6]])


def test_what_netcdf_never_wrote_is_missing(tmp_path):
    save_netcdf(tmp_path / "h.nc", {"H": np.array([[1, 9.969209968386869e36]], "f4")})
    with pytest.raises(ValueError, match="NaN"):
        channel(tmp_path / "h.nc")


@pytest.mark.parametrize("name", ["h.nc", "h.mat"])
def test_a_cut_netcdf_or_mat_v4_file_is_called_truncated(tmp_path, name):
    path = tmp_path / name
    save_netcdf(path, {"H": H.real}) if name == "h.nc" else scipy.io.savemat(path, {"H": H}, format="4")
    whole = path.read_bytes()
    for size in (*range(2, 40), *range(40, len(whole), 23), len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"truncated|no variables"):
            channel(path)


def test_hdf5_is_found_after_a_long_block_of_the_users(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w", userblock_size=2**14) as file:
        file["H"] = H
    np.testing.assert_array_equal(channel(tmp_path / "h.h5"), H)


def test_a_filter_that_is_not_installed_is_named(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        stored = file.create_dataset("H", (4, 8), "f8", chunks=(4, 8), compression=32003, allow_unknown_filter=True)
        stored.id.write_direct_chunk((0, 0), bytes(40))
    with pytest.raises(ValueError, match=r"filter 32003 \(Snappy\), which is not installed"):
        channel(tmp_path / "h.h5")


def archive(*names):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as file:
        for name in names:
            file.writestr(name, "")
    return data.getvalue()


def tar():
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as file:
        file.addfile(tarfile.TarInfo("h.npy"))
    return data.getvalue()


def two_arrays():
    np.save(data := io.BytesIO(), H)
    return 2 * data.getvalue()


FOREIGN = {
    "h.pt": (archive("h/data.pkl"), "PyTorch.*torch.load"),
    "h.ods": (archive("content.xml"), "spreadsheet.*CSV"),
    "h.zip": (archive("h.mat"), "zip archive.*unpack"),
    "h.tar": (tar(), "tar archive.*unpack"),
    "h.mat.bz2": (bz2.compress(b"data"), "bzip2.*unpack"),
    "h.xz": (lzma.compress(b"data"), "xz.*unpack"),
    "h.pkl": (pickle.dumps({"H": 1}, protocol=0), "pickle"),
    "h.safetensors": (struct.pack("<Q", 60) + b'{"H":{"dtype":"F32"}}', "safetensors"),
    "h.json": (b"[[0.5, 0.7]]", "JSON"),
    "h.txt": (b'{"H": [[0.5, 0.7]]}', "JSON"),
    "h.s2p": (b"! a comment\n# GHz S RI R 50\n1.0 0.1 0.2 0.3 0.4 0.5 0.6 0.7 0.8\n", "Touchstone.*skrf"),
    "h.pcap": (b"\xd4\xc3\xb2\xa1\x02\0\x04\0", "packet capture"),
    "h.nc": (b"CDF\x05\0\0\0\0", "CDF-5.*nccopy"),
    "h.hdf": (b"\x0e\x03\x13\x01\0\x10", "HDF4.*h4toh5"),
    "octave.mat": (b"Octave-1-L\0\x01\0\0\0H", "Octave's binary.*-v7"),
    "ascii.mat": (b"0.5 0.7\n", "the content is text"),
    "h.bin": (H.tobytes(), "raw samples.*fromfile"),
    "h.dat": (H.tobytes(), "none of the formats"),
    "h.npy": (two_arrays(), "several arrays in a row"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_sound_file_that_is_not_read_is_named_with_the_way_to_convert_it(tmp_path, name):
    content, message = FOREIGN[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message) as caught:
        channel(tmp_path / name)
    assert "truncated" not in str(caught.value)
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4"])
def test_netcdfs_unsigned_integers_are_read_as_unsigned(tmp_path, dtype):
    stored = np.array([[-6, 3], [-1, 4]], dtype)
    save_netcdf(tmp_path / "h.nc", {"H": stored}, {"_Unsigned": "true", "_FillValue": stored[1, 0]})
    file = read_problems(tmp_path / "h.nc", axes="batch,tx", values="channel", normalize=True, skip_invalid=True)
    assert file.skipped.tolist() == [1]
    assert file.problems.channel[0, 0, 0] / file.problems.channel[0, 0, 1] == pytest.approx(
        (256**stored.itemsize - 6) / 3
    )


@pytest.mark.parametrize(("dtype", "fill"), [("i2", -32767), ("i4", -2147483647)])
def test_netcdfs_default_fill_of_integers_is_missing_unless_another_is_declared(tmp_path, dtype, fill):
    stored = np.array([[5, -1], [2, fill]], dtype)
    for attributes, skipped in ({}, [1]), ({"_FillValue": np.array(5, dtype)}, [0]):
        save_netcdf(tmp_path / "h.nc", {"H": stored}, attributes)
        file = read_problems(tmp_path / "h.nc", axes="batch,tx", values="channel", normalize=True, skip_invalid=True)
        assert file.skipped.tolist() == skipped

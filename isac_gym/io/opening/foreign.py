"""Formats that are recognized but not read, each with the way to convert it."""

import re

_UNPACK = "; unpack it first"
_SPREADSHEET = "a spreadsheet; save it as .xlsx or CSV"
_RAW = "raw samples without a shape; read them with numpy.fromfile, reshape them, and use numpy.save"
_JSON = "JSON; read it with Python's json module, and save the channels with numpy.save"
_PICKLE = "a pickle, and pickles are never loaded; if you trust it, load it yourself and use numpy.save"
_TOUCHSTONE = "a Touchstone file; use numpy.save(name, skrf.Network(file).s), whose axes are subcarrier,rx,tx"

# A pattern of the first bytes, and what the file then is.
_CONTENTS = {
    rb"\x80[\x02-\x05]|\([dl]p\d+\n|c(?:numpy|copy_reg|__builtin__)[\w.]*\n": _PICKLE,
    rb"\x1f\x8b": "compressed with gzip" + _UNPACK,
    rb"BZh[1-9]1AY": "compressed with bzip2" + _UNPACK,
    rb"\xfd7zXZ\0": "compressed with xz" + _UNPACK,
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard" + _UNPACK,
    rb"\x04\x22\x4d\x18": "compressed with LZ4" + _UNPACK,
    rb"7z\xbc\xaf\x27\x1c": "a 7-Zip archive" + _UNPACK,
    rb"Rar!\x1a\x07": "a RAR archive" + _UNPACK,
    rb".{257}ustar(?:\0| {2}\0)": "a tar archive" + _UNPACK,
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run git lfs pull",
    rb"(?:\.\./)*\.git/annex/objects/|/annex/objects/": "a git-annex pointer, not the data; run git annex get",
    rb"\s*# Created by Octave": "in Octave's text format; save it with save -v7",
    rb"Octave-1-[LB]": "in Octave's binary format; save it with save -v7",
    rb"\s*(?i:<!doctype|<html)": "a web page, not the data; download the raw file",
    rb"\s*<\?xml": "XML; save the channels with numpy.save, or as CSV",
    rb'\s*(?:\[\s*)?\{\s*"': _JSON,
    rb"ARROW1\0|FEA1\0": "an Arrow (Feather) table; use pandas.read_feather(file).to_parquet(name)",
    rb"SQLite format 3\0": "an SQLite database; export the table as CSV",
    rb"\xd0\xcf\x11\xe0": "an old Office file, such as " + _SPREADSHEET,
    rb"CDF\x05": "netCDF in its 64-bit data format (CDF-5); convert it with nccopy -k nc4",
    rb"\x0e\x03\x13\x01": "HDF4; convert it with h4toh5",
    rb'.{4}\0{4}\{\s*"': "a safetensors file; use numpy.savez(name, **safetensors.numpy.load_file(file))",
    rb"TDSm.\0": "a LabVIEW TDMS file; convert it with nptdms.TdmsFile(file).as_hdf(name)",
    rb"SIMPLE  =": "a FITS file; use numpy.save(name, astropy.io.fits.getdata(file))",
    rb"RD[XA][23]\n": "an R workspace; save the matrix with write.csv",
    rb"RIFF....WAVE": "a WAV recording; read it with scipy.io.wavfile.read, and use numpy.save",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}(?:\x4d\x3c|\x1a\x2b)": (
        "a packet capture (pcap); extract the CSI with your capture tool's reader, and use numpy.save"
    ),
    rb"%PDF-": "a PDF document; give the data as CSV, .npy or .mat",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "an image; give the data as CSV, .npy or .mat",
    rb"\s*(?:![^\n]*\n\s*)*(?:\[Version\][^\n]*\n\s*)?#\s*(?i:[kmg]?hz\s+[syzgh]\s+(?:ri|ma|db)\b)": _TOUCHSTONE,
}
# Formats without a signature, by the pattern of their suffix.
_SUFFIXES = {
    r"\.json": _JSON,
    r"\.s\d+p": _TOUCHSTONE,
    r"\.xlsx?|\.ods": _SPREADSHEET,
    r"\.pkl|\.pickle|\.joblib": _PICKLE,
    r"\.tfrecords?": "a TFRecord file; parse it with TensorFlow, and save the channels with numpy.save",
    r"\.bin|\.raw|\.iq|\.cfile|\.[cf]{2}(?:32|64)|\.sigmf-data": "perhaps " + _RAW,
}
UNKNOWN = (
    f"in none of the formats .npy, .npz, MAT, HDF5, netCDF, Parquet, .xlsx and text; if it is {_RAW.replace(';', ',')}"
)


def foreign_content(head: bytes) -> str | None:
    head = head.removeprefix(b"\xef\xbb\xbf")
    return next((what for pattern, what in _CONTENTS.items() if re.match(pattern, head, re.DOTALL)), None)


def foreign_suffix(suffix: str) -> str | None:
    return next((what for pattern, what in _SUFFIXES.items() if re.fullmatch(pattern, suffix)), None)

"""Users' own channels from NumPy, MATLAB, HDF5, netCDF, text, Parquet and Excel files, and saved problem sets.

## Formats
The content decides the format. A suffix of another format is an error, and any other suffix is ignored. `var` is:

- NumPy (.npy, .npz): a name in the archive.
- MAT v4, v5 and v7.3, and Octave's `save -hdf5`: "H", "C{2}", "C{1,2}", "s.H" or "s(2).H", counted from 1.
- HDF5 (.h5, .hdf5, .hdf): "group/H", a link within the file, or "H.field" in a compound type. A filter that is not
  installed is named; `pip install hdf5plugin` adds Blosc, LZ4, Zstandard and others.
- netCDF-3 and netCDF-4 (.nc): a name. Fill values become NaN, and `scale_factor` and `add_offset` are applied.
- Excel (.xlsx): a sheet. It and Parquet need the extra `tables`.

Archives, PyTorch files, Touchstone and packet captures are recognized, and the error says how to convert them. Nothing
is unpickled. Object arrays, sparse matrices, MATLAB objects and HDF5 data in another file are refused, but the file's
other variables can be read.

## Variables
`var` may be left out if the file holds one array besides scalars, text and the sensing variables. "C{:}", "s(:).H" and
MATLAB's ranges, such as "C{1:2:end}" or "C{[1 4]}", stack members along a new first axis. "re,im" joins two variables,
and one half of such a pair gets a warning. Complex compound types, integers, single precision and either byte order
need nothing.

## Axes
Axes of one name are flattened in C order, also in MAT files, which may lack trailing axes of length 1. A layout makes
one problem of each link, and without `wideband` of each subcarrier too. With `wideband`, it stands for:

- "sionna": batch,batch,rx,batch,tx,batch,subcarrier. To serve its receivers together, name the second axis rx.
- "sionna-rt": batch,rx,batch,tx,batch,subcarrier.
- "deepmimo" (version 4): batch,rx,tx,subcarrier. DeepMIMO calls the array (4, 8) `[8, 4]`.
- "quadriga" (the output of `fr`): rx,tx,subcarrier,batch.

A layout warns if it fits only with axes of length 1 added, or finds more rx than tx antennas. Guard subcarriers, which
are NaN or zero throughout the file, are left out. A codebook U is applied after normalizing, as HU and UᴴRU.

## Text
A file holds one matrix, or with `columns` a long table. A matrix's chains are numbered by column. Accepted are:

- UTF-8, UTF-16, UTF-32 (with its byte-order mark) and legacy code pages, with any line ends;
- commas, semicolons, tabs, bars or spaces between cells, which may be quoted;
- `1e-3`, `1D-3`, `1+2i`, `(1+2j)`, `1 + 2i`, `1+-2j`, `NaN`, and decimal commas where they cannot be delimiters;
- a list of levels in brackets, as a row of chains;
- titles and headers, empty rows, and lines that start with `#` or `%`, which are passed over;
- columns of parts that a header pairs, as `tx0_re`, `tx0_im` or `I0`, `Q0`.

A cell that is no number is an error with its row and column, from 1. So is all that can be read in two ways:

- Every decimal could be a thousand: give `decimal`.
- The first row counts up, or mixes words and numbers: give `skip_rows`; 0 keeps every row.
- Columns on the left look like labels: give `skip_columns`; 0 keeps every column. On the right: `max_columns`.
- `1 -2i` between spaces, both decimal marks, separators of thousands, or columns of magnitude and phase: save the file
  without them.

Labels that show no such sign are read as antennas, so check the size in the description. Text has no declared length,
so a file that was cut can read as a shorter matrix.

## Real numbers
Without `values`, real input is refused if it has no positive number, says dB in a heading, title, cell, name or unit,
or looks like a long table. Under 12 small numbers can be negative by chance, and get only a warning, as does input with
no negative number. Levels that look like times or like zeros for "not measured" get a warning too.

## Long tables
A long table may be text, a sheet, Parquet, a matrix with numbered columns, or a struct's variables. It is read in
pieces, and the array that it would make is checked against the size limit first.

- Labels sort naturally. The chains are the labels that occur, so a beam that is never reported has no index.
- Timestamps are seconds, dates or times of day, and "time=date,time=clock" joins two columns. Milliseconds and finer go
  by the heading or by being Unix times, with a warning. Dates whose day and month can be swapped are refused.
- Without `slot_seconds`, each distinct time is the next slot, and two rows for one cell are an error.
- Not read: serial days of Excel and MATLAB, merged cells, MATLAB's `table` objects, .xls and .ods.

Traces of several lengths are padded to the longest while they are read, which counts toward `max_gib`. `save_problems`
takes one batch, and so no list of them.

## Sensing
Give one source. `covariance` is taken as it is, and negative eigenvalues from rounding are set to zero. Of `trm`, R_n
is the mean of gᴴg over the samples' rows n, with no mean subtracted. Of targets it is Σ power · t tᴴ. Samples and
targets are held as factors. Without a batch or time axis, all realizations or slots share the sensing. Fifty angles for
fifty realizations need `target_axes`: "batch" gives each its own target, and "target" shares all.

## Invalid input
- NaN or Inf, or an empty member among stacked cells, is an error that names it. `skip_invalid` leaves it out, and the
  others keep their numbers. It cuts a trace there, and never joins the two sides.
- An all-zero channel is a blocked user. It is reported and kept, with a communication MI of 0.
- An array past 4 GiB as complex doubles, or a text matrix past 256 MiB, is refused before it is allocated; `max_gib`
  moves both limits. Reading takes a few times the array's size.
- More than 1,000,000 cells and variables, or 1,024 transmit antennas, are refused.

## Problem sets
`save_problems` writes plain arrays that keep the channels, sensing, estimates, SNRs, slots and weight exactly.
`read_problems` and the commands take such a set in place of a channel file. `snr_db`, `n_slots` and `comm_weight`
override what it holds. Options that shape channels are refused, but for `axes="batch,time"` or "time", which reads it
as trajectories. Where it has estimates, `exact` and `exhaustive` solve the true channel.
"""

from isac_gym.io._read import read_problems
from isac_gym.io.channels.problem_file import ProblemFile
from isac_gym.io.stored.sets import load_problems, save_problems

__all__ = ["ProblemFile", "load_problems", "read_problems", "save_problems"]

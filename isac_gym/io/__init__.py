"""Users' own channels from NumPy, MATLAB, HDF5, netCDF, text, Parquet and Excel files, and saved problem sets.

The manual's page "Read your own channels" teaches `read_problems`, and "File formats" has each format's rules.
"""

from isac_gym.io._read import read_problems
from isac_gym.io.channels.problem_file import ProblemFile
from isac_gym.io.stored.sets import load_problems, save_problems

__all__ = ["ProblemFile", "load_problems", "read_problems", "save_problems"]

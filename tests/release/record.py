"""Write a release's records, which then never change. Give it its cases in `cases.py`, and with its code on the path:

python tests/release/record.py RELEASE
"""

import json
import sys
from pathlib import Path

import interface
import numpy as np
from cases import RECORDS


def write_promises(release):
    folder = Path(__file__).parent / release
    folder.mkdir()
    parts = {"names": interface.names(), "flags": interface.flags(), "shipped": interface.shipped_files()}
    for title, content in parts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{title}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, play in RECORDS[release].items():
        np.savez_compressed(folder / f"{name}.npz", **play())


if __name__ == "__main__":
    write_promises(sys.argv[1])

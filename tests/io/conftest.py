import numpy as np
import pytest
import scipy.io


@pytest.fixture
def put(tmp_path):
    """Write text, bytes, an array or a dict of variables under this name, and return the path."""

    def run(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, dict):
            scipy.io.savemat(path, content) if name.endswith(".mat") else np.savez(path, **content)
        elif isinstance(content, np.ndarray):
            np.save(path, content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return run

"""Type aliases that every layer uses."""

from typing import TYPE_CHECKING, Any, NewType

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike as ArrayLike
    from numpy.typing import NDArray

    Array = NDArray[Any]
else:  # `help` prints an alias in full, which for NumPy's takes a thousand characters
    Array = np.ndarray
    ArrayLike = NewType("ArrayLike", object)
    ArrayLike.__module__ = "numpy.typing"

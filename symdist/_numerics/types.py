"""Short names for array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
#: Floats, complex numbers, or python-flint balls in an object array.
Array = NDArray[Any]

EPS = float(np.finfo(float).eps)


def frozen(array: Any) -> Any:
    """A NumPy scalar, or a read-only array."""
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view if view.ndim else view[()]

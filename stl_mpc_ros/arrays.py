"""Names for the array types."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    Floats = NDArray[np.floating[Any]]
    Complexes = NDArray[np.complexfloating[Any, Any]]  # points of the plane, as x + iy
    Ints = NDArray[np.integer[Any]]
    Bools = NDArray[np.bool_]
else:  # NumPy 1.21 cannot subscript its scalar types at run time
    Floats = Complexes = Ints = Bools = np.ndarray

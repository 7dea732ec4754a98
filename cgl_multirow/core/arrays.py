"""Short names for the array types used throughout, and the entries of a basis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]
"""Of whichever width and sign suits the kernel that reads them."""
Flags = NDArray[np.bool_]
Objects = NDArray[np.object_]

BASIC, AT_LOWER, AT_UPPER = 0, 1, -1
"""A variable's status. For a nonbasic one, also the sign of its change as ``s`` grows."""

"""Short names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]
"""Of whichever width and sign suits the kernel that reads them."""
Flags = NDArray[np.bool_]
Objects = NDArray[np.object_]

"""Names for the arrays that annotations speak of. Importing this compiles nothing."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

"""Names for the array types in signatures."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]
Codes = NDArray[np.uint8]
Mask = NDArray[np.bool_]

Signal = Floats
"""Microvolts, C-contiguous, shaped (leads, samples). A missing sample is NaN."""

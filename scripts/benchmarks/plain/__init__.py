"""The solvers as one would write them in vectorised NumPy and SciPy, to time phasecal against.

They share no code with phasecal, and find the gains only: no sigmas, drift, stray path, outliers, faults or report.
"""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
TURNS = np.exp(2j * np.pi * np.arange(64) / 64)

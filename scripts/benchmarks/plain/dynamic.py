"""One period of a 64 x 64 array's dynamic pattern, sampled on a grid, is inverted by a Fourier transform."""

import numpy as np

from . import Complexes, Reals

SIDE = 64


def solve(table: Reals) -> Complexes:
    count = round(len(table) ** 0.5)
    u, v, re, im = table.T
    step = np.ptp(u) / (count - 1)
    grid = np.zeros((count, count), complex)
    grid[np.rint((v - v.min()) / step).astype(int), np.rint((u - u.min()) / step).astype(int)] = re + 1j * im
    # The period starts at its negative edge, and the array is centred. Only 64 terms are needed along each axis.
    waves = np.exp(2j * np.pi * np.outer(np.arange(SIDE) - (SIDE - 1) / 2, np.arange(count) / count - 0.5))
    return np.asarray((waves @ grid @ waves.T).ravel() / len(table))

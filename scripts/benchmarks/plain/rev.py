"""REV from a resting code of 0: a sinusoid is fitted to every channel's sweep at once."""

import numpy as np

from . import TURNS, Complexes, Reals


def solve(table: Reals) -> Complexes:
    channels, turns = table[:, 0].astype(int), TURNS[table[:, 1].astype(int)]
    basis, powers = [np.ones(len(table)), 2 * turns.real, -2 * turns.imag], 10 ** (table[:, 2] / 10)
    sums = np.array([[np.bincount(channels, left * right) for left in basis] for right in [*basis, powers]]).T
    mean, re, im = np.linalg.solve(sums[..., :3], sums[..., 3:])[..., 0].T
    swing = re + 1j * im
    others = (mean + np.sqrt(np.maximum(mean**2 - 4 * abs(swing) ** 2, 0))) / 2
    return np.asarray(swing / (others + swing))

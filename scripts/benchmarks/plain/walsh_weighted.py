"""Walsh blocks with noise that grows with the reading: least squares, weighted by a noise learnt from the residuals."""

from pathlib import Path

import numpy as np

from . import Complexes, Reals
from .blocks import Blocks

# The fewest that bring the error to within 1 % of phasecal's at both sizes.
ROUNDS, STEPS = 3, 2


def solve(table: Reals) -> Complexes:
    _, re, im = table[table[:, 0].argsort()].T
    blocks, readings = Blocks(Path("plan.json")), re + 1j * im
    gains, weights = blocks.adjoint(readings) / len(table), np.ones(len(table))
    residuals, powers = readings - blocks.forward(gains), abs(readings) ** 2
    for _ in range(ROUNDS):
        # A fit draws nearest to the readings that weigh most.
        squares = abs(residuals) ** 2 * (1 + weights / weights.mean() * len(gains) / (len(table) - len(gains)))
        basis = np.array([weights, weights * powers])
        floor, slope = np.linalg.solve(basis @ basis.T, basis @ (weights * squares))
        weights = 1 / (max(floor, 0.01 * slope * powers.mean()) + slope * powers)
        direction, before = np.zeros_like(gains), 1.0
        for _ in range(STEPS):  # Conjugate gradients.
            pull = blocks.adjoint(weights * residuals)
            size = float(np.vdot(pull, pull).real)
            direction, before = pull + direction * (size / before), size
            change = blocks.forward(direction)
            length = size / np.vdot(change, weights * change).real
            gains, residuals = gains + length * direction, residuals - length * change
    return gains

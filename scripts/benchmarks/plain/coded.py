"""Phase retrieval: a spectral start, then L-BFGS on the amplitudes."""

from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, eigsh

from . import Complexes, Reals
from .blocks import Blocks


def solve(table: Reals) -> Complexes:
    blocks = Blocks(Path("plan.json"))
    powers = 10 ** (table[table[:, 0].argsort(), 1] / 10)
    powers /= powers.mean()
    amplitudes, count = np.sqrt(powers), len(powers)
    emphasis = (powers - 1) / (powers + np.sqrt(count / blocks.channels) - 1)

    def weighted(gains: Complexes) -> Complexes:
        return blocks.adjoint(emphasis * blocks.forward(gains))

    def misfit(parts: Reals) -> tuple[float, Reals]:
        fields = blocks.forward(parts.view(complex))
        sizes = abs(fields)
        residuals = sizes - amplitudes
        return float(residuals @ residuals / count), blocks.adjoint(fields * (2 / count * residuals / sizes)).view(
            float
        )

    operator = LinearOperator(shape=(blocks.channels, blocks.channels), matvec=weighted, dtype=np.complex128)
    start = eigsh(operator, 1, which="LA", v0=np.ones(blocks.channels, complex), tol=1e-2)[1].ravel()
    fit = minimize(misfit, start.view(float), jac=True, method="L-BFGS-B", options={"ftol": 1e-9, "gtol": 0})
    return np.asarray(fit.x.view(complex))

"""Whole Walsh blocks are orthogonal, so the adjoint is the least-squares fit."""

from pathlib import Path

from . import Complexes, Reals
from .blocks import Blocks


def solve(table: Reals) -> Complexes:
    _, re, im = table[table[:, 0].argsort()].T
    return Blocks(Path("plan.json")).adjoint(re + 1j * im) / len(table)

"""The Walsh blocks of a plan.json, drawn from their seed and applied by a fast transform."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from . import TURNS, Complexes, Integers, Reals


def keystream(seed: int, stream: int, count: int) -> Integers:
    """The first words of ChaCha8, keyed as docs/files.md says."""
    start = np.zeros((16, -(-count // 16)), np.uint32)
    start[:4] = np.frombuffer(b"expand 32-byte k", "<u4")[:, None]
    start[4], start[5], start[12], start[14] = seed % 2**32, seed >> 32, np.arange(start.shape[1]), stream
    a, b, c, d = start.reshape(4, 4, -1).copy()
    for shift in (1, -1) * 4:
        for total, term, mixed, bits in ((a, b, d, 16), (c, d, b, 12), (a, b, d, 8), (c, d, b, 7)):
            total += term
            mixed ^= total
            mixed[:] = mixed << bits | mixed >> 32 - bits
        b, c, d = np.roll(b, -shift, 0), np.roll(c, 2, 0), np.roll(d, shift, 0)
    return np.asarray((np.vstack([a, b, c, d]) + start).T.ravel()[:count], np.int64)


def permutation(words: Integers) -> Integers:
    """Of one more item than there are words. Each swap depends on those before, so this alone is a loop."""
    order = list(range(len(words) + 1))
    others = (words * np.arange(len(order), 1, -1) >> 32).tolist()
    for place, other in zip(range(len(words), 0, -1), others, strict=True):
        order[place], order[other] = order[other], order[place]
    return np.array(order)


@cache
def hadamard(order: int) -> Reals:
    return np.asarray((-1.0) ** np.bitwise_count(np.arange(order)[:, None] & np.arange(order)))


def transform(values: Complexes, order: int) -> Complexes:
    """The Walsh-Hadamard transform of each run of `order` values, as a few real matrix products."""
    parts = values.view(float).reshape(-1, 32) @ np.kron(hadamard(16), np.eye(2))
    done = 16
    while done < order:
        factor = min(16, order // done)
        parts = hadamard(factor) @ parts.reshape(-1, factor, 2 * done)
        done *= factor
    return np.asarray(parts.ravel().view(complex))


class Blocks:
    """The map from gains to fields, for 6-bit shifters and blocks of 16 steps or more."""

    def __init__(self, plan: Path) -> None:
        (design,) = json.loads(plan.read_text())["designs"]
        self.order, self.channels = order, channels = design["order"], design["codes"]["channels"]
        cells, rows, responses = [], [], []
        for block in range(-(-design["steps"] // order)):
            words = keystream(design["seed"], 2 * block, 2 * order + 2 * channels - 4)
            words, swaps = words[:-channels], words[-channels:] >> 31
            free, places, shuffled = map(permutation, np.split(words, [order - 2, order + channels - 3]))
            cells.append(block * order + 1 + free[places % len(free)])
            rows.append(block * order + shuffled)
            mirrored = design["pairing"] == "balanced" and block % 2 == 1
            codes = keystream(design["seed"], 2 * (block - mirrored) + 1, channels) >> 27
            responses.append(TURNS[(31 - codes if mirrored else codes) + 32 * swaps])
        self.cells, self.responses = np.array(cells), np.array(responses)
        self.rows, self.size = np.concatenate(rows)[: design["steps"]], len(rows) * order
        self.conjugates = self.responses.conj()

    def forward(self, gains: Complexes) -> Complexes:
        spectrum = np.zeros(self.size, complex)
        np.add.at(spectrum, self.cells.ravel(), (self.responses * gains).ravel())
        return np.asarray(transform(spectrum, self.order)[self.rows])

    def adjoint(self, fields: Complexes) -> Complexes:
        padded = np.zeros(self.size, complex)
        padded[self.rows] = fields
        return np.asarray((transform(padded, self.order)[self.cells] * self.conjugates).sum(0))

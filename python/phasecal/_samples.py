"""Simultaneous samples on their way to the compiled module, which reads them as a stream."""

from __future__ import annotations

import os
import tempfile
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from ._errors import Error, InputError

if TYPE_CHECKING:
    from collections.abc import Iterator

    from numpy.typing import ArrayLike


@contextmanager
def as_file(samples: ArrayLike) -> Iterator[str]:
    """The path of a .npy file that holds them for as long as the block runs."""
    if isinstance(samples, (str, os.PathLike)):
        yield os.fspath(samples)
        return
    values = np.asarray(samples)
    if values.dtype.kind != "c" or values.ndim != 2 or np.ma.is_masked(samples):
        needed = "complex and without gaps, as [channel, sample] or [sample, channel]"
        raise InputError(f"samples must be {needed}; these are {values.dtype} of the shape {values.shape}")
    with tempfile.TemporaryDirectory(prefix="phasecal-") as folder:
        path = os.path.join(folder, "samples.npy")
        np.save(path, values)
        try:
            yield path
        except Error as error:
            error.args = (str(error).replace(path, "samples"),)
            raise

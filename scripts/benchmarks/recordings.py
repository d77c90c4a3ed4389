"""Inputs of any size that the simulator does not make: a planar scan, and a digital array's samples."""

import numpy as np

from .harness import Bench, random_gains
from .nearfield import PLANE
from .scan_channels import DISTANCE_MM, NOISE, dipole

PITCH_MM = 16.0
# So many points of the scan lie beyond each edge of the array.
MARGIN = 12
SAMPLES = 1000


def write_scan(bench: Bench, rows: int, columns: int) -> None:
    """The scan's step is the array's pitch, so its field is one convolution."""
    rng, shape = np.random.default_rng(1), (2 * (rows + MARGIN), 2 * (columns + MARGIN))
    gains = np.fft.fft2(random_gains(rng, rows * columns).reshape(rows, columns), shape)
    y, x = np.meshgrid(*(PITCH_MM * np.fft.fftfreq(side, 1 / side) for side in shape), indexing="ij")
    field = np.fft.ifft2(gains * np.fft.fft2(dipole(x.ravel(), y.ravel()).reshape(2, *shape)))
    row, column = (grid.ravel() for grid in np.mgrid[-MARGIN : rows + MARGIN, -MARGIN : columns + MARGIN])
    field = field[:, row, column]
    field += NOISE * abs(field).max() * (rng.normal(size=field.shape) + 1j * rng.normal(size=field.shape)) / 2**0.5
    x, y = PITCH_MM * (column - (columns - 1) / 2), PITCH_MM * (row - (rows - 1) / 2)
    parts = [part for own in field for part in (own.real, own.imag)]
    bench.write("scan.csv", PLANE, x, y, 0 * x + DISTANCE_MM, *parts)


def write_samples(bench: Bench, rows: int, columns: int) -> None:
    """Noise from the probe, 20 dB over that of each receiver."""
    rng = np.random.default_rng(1)

    def noise(channels: int) -> np.ndarray:
        return rng.standard_normal((channels, 2 * SAMPLES), np.float32).view(np.complex64)

    gains = random_gains(rng, rows * columns).astype(np.complex64)
    np.save(bench.folder / "samples.npy", gains[:, None] * noise(1) + 0.1 * noise(rows * columns))

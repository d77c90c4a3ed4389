"""Channels from a planar scan of an unaligned array, whose field is summed directly."""

import numpy as np

from .harness import LIGHT_MM_PER_S, Bench, Complexes, Reals, phase_errors_deg, print_table, rms
from .nearfield import PLANE

WAVELENGTH_MM = LIGHT_MM_PER_S / 9.4e9
WAVENUMBER = 2 * np.pi / WAVELENGTH_MM
NOISE = 10 ** (-50 / 20)
# The distance of the scan, and how far the dipoles lie behind the plane that the array file states.
DISTANCE_MM = 3 * WAVELENGTH_MM
DEPTH_MM = 0.2 * WAVELENGTH_MM


def square(side: int, step_mm: float) -> list[Reals]:
    line = (np.arange(side) - (side - 1) / 2) * step_mm
    return [grid.ravel() for grid in np.meshgrid(line, line)]


def dipole(x: Reals, y: Reals) -> Complexes:
    """Ex and Ey of a short dipole along x."""
    distance = np.sqrt(x * x + y * y + (DISTANCE_MM + DEPTH_MM) ** 2)
    phase = WAVENUMBER * distance
    own, radial = np.array([[1.0], [0.0]]), np.array([x * x, x * y]) / distance**2
    return np.asarray(np.exp(-1j * phase) / distance * (own - radial + (3 * radial - own) * (phase**-2 + 1j / phase)))


def run(bench: Bench) -> None:
    rng, rows = np.random.default_rng(1), []
    for side, points in [(12, 41), (28, 70), (60, 200)]:
        gains = 10 ** (rng.normal(0, 1, side**2) / 20) * np.exp(2j * np.pi * rng.random(side**2))
        gains[rng.choice(side**2, side**2 // 48, replace=False)] = 0
        (x, y), live = square(points, 0.48 * WAVELENGTH_MM), gains != 0
        field = np.zeros((2, points**2), complex)
        for gain, own_x, own_y in zip(gains, *square(side, 16), strict=True):
            field += gain * dipole(x - own_x, y - own_y)
        field += NOISE * abs(field).max() * (rng.normal(size=field.shape) + 1j * rng.normal(size=field.shape)) / 2**0.5
        parts = [part for own in field for part in (own.real, own.imag)]
        bench.write("scan.csv", PLANE, x, y, 0 * x + DISTANCE_MM, *parts)
        bench.array(side, side)
        cost = bench.run("nearfield planar scan.csv --frequency-hz 9.4e9 --array array.toml --out out")
        errors_deg = phase_errors_deg(bench.gains("out")[live], gains[live])
        ratio = rms(errors_deg / bench.read("out/channels.csv", "sigma_deg")[0][live])
        wrong = len(set(bench.summary("out")["dead"]) ^ set(np.flatnonzero(~live)))
        rows.append((side**2, f"{points} × {points}", cost.seconds, cost.megabytes, rms(errors_deg), ratio, wrong))
    header = ["Channels", "Points", "s", "MB", "Error, °", "Error ÷ sigma", "Wrongly dead or alive"]
    print_table("Channels from a plane", header, rows)

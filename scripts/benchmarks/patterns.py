"""Dynamic patterns at usual and ten times usual size, and the pattern engine beside phased-array-modeling."""

import sys

import numpy as np

from .harness import LIGHT_MM_PER_S, Bench, phase_errors_deg, print_table, random_gains, rms

WAVELENGTH_MM = LIGHT_MM_PER_S / 9.4e9

# Only the two calls are timed: starting Python and importing are left out, in the other package's favour.
OTHER_PACKAGE = f"""
import time, numpy as np, phased_array as pa
x, y = (part.ravel() for part in np.meshgrid(*[16.0 * (np.arange(32) - 15.5)] * 2))
k = 2 * np.pi / {WAVELENGTH_MM}
weights = np.exp(-1j * k * np.sin(np.radians(30)) * (x * np.cos(np.radians(40)) + y * np.sin(np.radians(40))))
theta, phi = np.meshgrid(np.linspace(0, np.pi, 181), np.linspace(0, 2 * np.pi, 361), indexing="ij")
start = time.perf_counter()
field = pa.array_factor_vectorized(theta, phi, x, y, weights, k)
directivity = pa.compute_directivity(theta, phi, field)
np.savez("other.npz", seconds=time.perf_counter() - start, field=field, directivity=directivity)
"""


def write_scan(bench: Bench, side: int) -> np.ndarray:
    """One period of a 64 x 64 array in side x side samples, with noise. Returns the gains."""
    rng = np.random.default_rng(1)
    bench.array(64, 64)
    gains = random_gains(rng, 4096)
    cosines = (np.arange(side) / side - 0.5) * WAVELENGTH_MM / 16
    waves = np.exp(-2j * np.pi * np.outer(cosines, 16 * (np.arange(64) - 31.5)) / WAVELENGTH_MM)
    fields = (waves @ gains.reshape(64, 64) @ waves.T).ravel() + rng.normal(0, 2, (side * side, 2)) @ [1, 1j]
    bench.write("scan.csv", "u,v,re,im", np.tile(cosines, side), np.repeat(cosines, side), fields.real, fields.imag)
    return gains


def run_dynamic(bench: Bench) -> None:
    rows, first = [], None
    for side in (317, 1003):
        gains = write_scan(bench, side)
        cost = bench.run("solve array.toml scan.csv --method dynamic --out out", repeats=5)
        first = first or cost.seconds
        error_deg = rms(phase_errors_deg(bench.gains("out"), gains))
        rows.append([side * side, cost.seconds, cost.seconds / first, cost.megabytes, error_deg])
    print_table("A dynamic pattern of 4,096 channels", ["Samples", "Seconds", "Ratio", "MB", "Error, °"], rows)


def run_pattern(bench: Bench) -> None:
    command = "pattern array.toml --steer-deg 30,40 --grid 181,361 --out out"
    bench.array(101, 101)
    larger = bench.run(command, repeats=5)
    bench.array(32, 32)
    own = bench.run(command, repeats=9)
    other = bench.measure([sys.executable, "-c", OTHER_PACKAGE])
    result = np.load(bench.folder / "other.npz")
    other_seconds = float(result["seconds"])
    rows = [
        ["phasecal, the whole command", "32 × 32", own.seconds, own.megabytes, other_seconds / own.seconds],
        ["phasecal, the whole command", "101 × 101", larger.seconds, larger.megabytes, ""],
        ["phased-array-modeling, two calls", "32 × 32", other_seconds, other.megabytes, 1.0],
    ]
    print_table("Pattern and directivity on a 181 × 361 grid", ["Program", "Channels", "Seconds", "MB", "Speed"], rows)
    other_db = 20 * np.log10(abs(result["field"].ravel()) / 1024 + 1e-30)
    worst_db = abs(bench.read("out/pattern.csv", "amplitude_db")[0] - other_db)[other_db > -80].max()
    directivity_db = abs(bench.summary("out")["directivity_dbi"] - 10 * np.log10(result["directivity"]))
    print(f"\nLevels above −80 dB agree to {worst_db:.4f} dB, and the directivities to {directivity_db:.4f} dB.")

"""What the Python package itself takes of a live run's time. It needs the wheel installed."""

import time
from typing import TYPE_CHECKING

import numpy as np

from .harness import Bench, phase_errors_deg, print_table, random_gains, rms

if TYPE_CHECKING:
    from phasecal import State

STEPS = np.exp(2j * np.pi * np.arange(64) / 64)


def row(bench: Bench, side: int, method: str, reading: str) -> list[object]:
    import phasecal

    bench.array(side, side)
    rng, inside_s = np.random.default_rng(side), 0.0
    truth = random_gains(rng, side * side)

    def measure(state: "State", frequency_hz: float) -> complex | float:
        nonlocal inside_s
        start_s = time.perf_counter()
        field = complex((truth * STEPS[state.phase_code]).sum()) * (1 + 0.002 * rng.normal())
        value = field if reading == "complex" else 20 * float(np.log10(abs(field)))
        inside_s += time.perf_counter() - start_s
        return value

    options = dict(method=method, reading=reading, out=bench.folder / f"{method}-{side}", progress=False)
    start_s = time.perf_counter()
    result = phasecal.calibrate(bench.folder / "array.toml", measure, **options)  # type: ignore[arg-type]
    own_s, readings = time.perf_counter() - start_s - inside_s, result.summary["readings"]
    error_deg = rms(phase_errors_deg(result.gains[0], truth))
    return [side * side, method, readings, 1e3 * own_s / readings, own_s / inside_s, error_deg]


def run(bench: Bench) -> None:
    cases = [(60, "coded", "power"), (60, "rev", "power"), (60, "walsh", "complex")]
    header = ["Channels", "Method", "Readings", "Own time, ms a reading", "Over the function's", "Error, ° rms"]
    print_table("A live run from Python", header, [row(bench, *case) for case in cases])

"""The bench time that `auto` takes to reach an accuracy, beside each fixed method's, on quick and slow controllers.

Run as a script, this file is the rig. It really waits only while it is being timed, and adds up the rest.
"""

import json
import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .harness import Bench

READING_S = 5e-3
TIMED_READINGS = 8


def rig(write_s: float, noise_db: float, bit_error_deg: float) -> None:
    channels, rng = json.loads(input())["channels"], np.random.default_rng(1)
    print('{"reading":"power"}', flush=True)
    gains = 10 ** (rng.normal(0, 1.5, channels) / 20) * np.exp(2j * np.pi * rng.random(channels))
    bits = np.arange(64)[:, None] >> np.arange(6) & 1
    errors_deg = rng.normal(0, bit_error_deg, (channels, 6)) * 0.6 ** np.arange(5, -1, -1)
    responses = gains[:, None] * np.exp(1j * np.radians(5.625 * np.arange(64) + errors_deg @ bits.T))
    fields, total_s = np.zeros(channels, complex), 0.0
    for count, request in enumerate(map(json.loads, sys.stdin)):
        written = np.array(request["channel"], int)
        fields[written] = responses[written, np.array(request["phase"], int)] * request["enabled"]
        total_s += (took_s := READING_S + write_s * len(written))
        if count < TIMED_READINGS:
            time.sleep(took_s)
        field = fields.sum() + 0.02 * complex(*rng.normal(size=2))
        level_dbm = 20 * np.log10(abs(field)) + rng.normal(0, noise_db)
        print(json.dumps({"id": request["id"], "power_dbm": level_dbm}), flush=True)
    Path("bench_s.txt").write_text(str(total_s))


def bench_time_s(bench: "Bench", method: str, target_deg: float, rig_words: list[float]) -> float:
    """Infinite if the method does not reach the target."""
    command = shlex.quote("exec:" + shlex.join([sys.executable, __file__, *map(str, rig_words)]))
    bench.run(f"calibrate array.toml --bench {command} --method {method} --target-deg {target_deg} --restart --out out")
    return float((bench.folder / "bench_s.txt").read_text()) if bench.summary("out")["target_met"] else np.inf


def run(bench: "Bench") -> None:
    from .harness import print_table

    rows = []
    for side, target_deg, noise_db, bit_error_deg in [
        (4, 0.5, 0.05, 2),
        (8, 0.3, 0.02, 0),
        (16, 0.5, 0.05, 2),
        (32, 1.5, 0.05, 2),
    ]:
        bench.array(side, side, "phase_bits = 6\ncan_switch_off = true")
        for write_ms in [0, 0.02, 0.2, 2]:
            words = [write_ms / 1e3, noise_db, bit_error_deg]
            fixed = [bench_time_s(bench, method, target_deg, words) for method in ["coded", "rev", "mte"]]
            auto = bench_time_s(bench, "auto", target_deg, words)
            rows.append(
                [side**2, target_deg, write_ms, *fixed, bench.summary("out")["method"], auto, auto / min(fixed)]
            )
    header = [
        "Channels",
        "Target, °",
        "Write, ms",
        "coded, s",
        "rev, s",
        "mte, s",
        "auto took",
        "auto, s",
        "Over the best",
    ]
    print_table("The choice of a method", header, rows)


if __name__ == "__main__":
    rig(*map(float, sys.argv[1:]))

#!/usr/bin/env python3
"""Seeded trials on the simulator: does any wrong answer pass as good, and do the sigmas cover the errors?

    python3 scripts/trials.py --bin target/release/phasecal [--trials 1000] [--method coded] [-- OPTIONS...]

Each trial draws its own array, budget and imperfections. An answer is wrong if a channel is off by more than six of
its sigmas, or a live channel is called dead or stuck, or a dead one alive, with no warning that says so.
"""

import argparse
import json
import math
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

WRONG_SIGMAS = 6.0
DOUBTS = ["lost in the noise", "unmeasured", "from a single sweep"]
SIZES = [(2, 4), (5, 16), (17, 64), (65, 256), (257, 1024), (1025, 8192)]
# From this seed on, arrays are of the last size.
FIRST_LARGE_SEED = 100_000


@dataclass
class Trial:
    seed: int
    channels: int
    ideal: bool
    description: str
    outcome: str
    rms_sigmas: float = 0.0


def draw_files(seed: int, folder: Path, method: str) -> tuple[int, int, bool, str]:
    """Writes array.toml and sim.toml; returns the channels, the budget, whether the shifters are ideal, and a label."""
    draw = random.Random(seed)
    channels = round(2 ** (draw.uniform(1, 10) if seed < FIRST_LARGE_SEED else draw.uniform(10.01, 13)))
    bits = draw.choice([2, 3, 4, 6, 6, 7])
    edge_db = draw.choice([0, 0, -10, -20])
    design = [edge_db * (2 * n / (channels - 1) - 1) ** 2 for n in range(channels)]
    (folder / "design.csv").write_text("channel,design_db\n" + "".join(f"{n},{db}\n" for n, db in enumerate(design)))
    (folder / "array.toml").write_text(
        f"frequencies_hz = [9.4e9]\n[layout]\nrows = 1\ncolumns = {channels}\ndx_mm = 16\n"
        f'channel_table = "design.csv"\n[control]\nphase_bits = {bits}\n'
        f"can_switch_off = {str(method == 'mte').lower()}\n"
    )
    ideal = draw.random() < 0.5
    sim = {
        "seed": seed,
        "noise_db": draw.choice([0.01, 0.05, 0.1]),
        "noise_floor": draw.choice([0.01, 0.05]) * 10 ** (edge_db / 20),
        "drift_db": draw.choice([0, 0.3]),
        "stray": [draw.choice([0, 0.1, 0.5]) * math.sqrt(channels), 0],
        "glitches": draw.choice([0, 0.002]),
        "dead": draw.sample(range(channels), channels // 40),
        "bit_error_deg": 0 if ideal else 2,
        "bit_error_db": 0 if ideal else 0.2,
        "phase_error_deg": draw.choice([5, 1000]),
    }
    (folder / "sim.toml").write_text("".join(f"{key} = {value}\n" for key, value in sim.items()))
    readings = channels * draw.choice([5, 6, 8, 12])
    if method != "coded":
        readings = readings * 3 // 2 + 64
    shown = {key: value for key, value in sim.items() if key != "dead"}
    return (
        channels,
        readings,
        ideal,
        f"{channels} channels, {readings} readings, {bits} bits, edge {edge_db} dB, {shown}",
    )


def run_trial(binary: Path, seed: int, method: str, extra: list[str]) -> Trial:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        channels, readings, ideal, description = draw_files(seed, folder, method)
        command = [
            str(binary),
            "calibrate",
            "array.toml",
            "--bench",
            "sim:sim.toml",
            "--method",
            method,
            "--out",
            "out",
        ]
        command += ["--readings", str(readings), "--seed", str(seed), *extra]
        alone = {**os.environ, "RAYON_NUM_THREADS": "1"}
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, env=alone, check=False)
        if done.returncode != 0:
            outcome = "refused" if "error: no result" in done.stderr else "crashed"
            return Trial(seed, channels, ideal, f"{description}: {done.stderr.strip()[-200:]}", outcome)
        summary = json.loads((folder / "out" / "summary.json").read_text())
        error = summary["true_error"][0]
        if error["wrong_status"] and any(doubt in text for text in summary["warnings"] for doubt in DOUBTS):
            return Trial(seed, channels, ideal, description, "warned")
        wrong = error["worst_sigmas"] > WRONG_SIGMAS or error["wrong_status"]
        return Trial(
            seed, channels, ideal, f"{description}: {error}", "wrong" if wrong else "good", error["rms_sigmas"]
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bin", type=Path, required=True)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--large", type=int, default=0, help="further trials, of over 1,024 channels")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--method", default="coded")
    parser.add_argument("--verbose", action="store_true", help="also list the refusals")
    parser.add_argument("extra", nargs="*", metavar="OPTION", help="passed on to `phasecal calibrate`")
    options = parser.parse_args()
    seeds = [
        *range(options.first_seed, options.first_seed + options.trials),
        *range(FIRST_LARGE_SEED, FIRST_LARGE_SEED + options.large),
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        trials = list(
            pool.map(lambda seed: run_trial(options.bin.resolve(), seed, options.method, options.extra), seeds)
        )
    for trial in trials:
        if trial.outcome in ("wrong", "crashed") or (options.verbose and trial.outcome == "refused"):
            print(f"{trial.outcome}: {trial.description}", file=sys.stderr)
    print("| Channels | Trials | Good | Warned | Refused | Wrong | Error ÷ sigma, ideal shifters | with bit errors |")
    print("|---|---|---|---|---|---|---|---|")
    for low, high in SIZES:
        group = [trial for trial in trials if low <= trial.channels <= high]
        if not group:
            continue
        counts = Counter(trial.outcome for trial in group)
        ratios = []
        for ideal in (True, False):
            squares = [t.rms_sigmas**2 for t in group if t.ideal == ideal and t.outcome in ("good", "wrong")]
            ratios.append(f"{math.sqrt(sum(squares) / len(squares)):.2f}" if squares else "")
        cells = [
            f"{low} to {high}",
            len(group),
            counts["good"],
            counts["warned"],
            counts["refused"],
            counts["wrong"],
            *ratios,
        ]
        print("| " + " | ".join(map(str, cells)) + " |")
    return int(any(trial.outcome in ("wrong", "crashed") for trial in trials))


if __name__ == "__main__":
    sys.exit(main())

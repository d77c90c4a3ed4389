#!/usr/bin/env python3
"""Seeded trials on the simulator: does any wrong answer pass as good, and do the sigmas cover the errors?

    python3 scripts/trials.py --bin target/release/phasecal [--trials 1000] [--method coded] [-- OPTIONS...]

Each trial draws its own array, budget, noise and vices. An answer is wrong if a channel is off by more than six of its
sigmas; if a live channel is called dead or stuck, or a dead one alive, with no warning that says so; or if 16 channels
or more, with the constants loaded, are off by over 1.6 times what the summary expects. It counts as warned instead if
the summary names an effect of the bench that was not corrected.

The exit status is 1 after a crash, with more than 1 wrong answer in 1,000, or if effects are named on over 2 % of the
clean benches. To look into a trial, add `--first-seed SEED --trials 1 --keep DIR` to the same options.
"""

import argparse
import json
import math
import os
import random
import shlex
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vices import CLEAN, MIXES, VICES, Setup, Vice, draw_vices

WRONG_SIGMAS = 6.0
WRONG_ALIGNMENT = 1.6
# Fewer channels give too rough an rms to hold against the expected one.
FEWEST_ALIGNED = 16
MOST_WRONG = 0.001
MOST_FALSE_ALARMS = 0.02
DOUBTS = ["lost in the noise", "unmeasured", "from a single sweep"]
SIZES = [(2, 4), (5, 16), (17, 64), (65, 256), (257, 1024), (1025, 8192)]
OUTCOMES = ["good", "warned", "refused", "wrong"]
# The kinds of reading that each method takes, the usual one first.
READINGS = {
    "coded": ["power", "complex"],
    "walsh": ["complex"],
    "rev": ["power", "complex"],
    "mte": ["power", "complex"],
    "dynamic": ["complex"],
    "harmonic": ["complex"],
}
# From this seed on, arrays are of the last size.
FIRST_LARGE_SEED = 100_000


@dataclass
class Trial:
    seed: int
    channels: int
    readings: int
    ideal: bool
    vices: list[Vice]
    outcome: str = "good"
    cause: str = ""
    rms_sigmas: float = 0.0
    effects: list[dict[str, Any]] = field(default_factory=list)

    def names(self, vice: Vice) -> bool:
        return any(effect["kind"] in vice.kinds for effect in self.effects)

    def names_falsely(self) -> bool:
        return any(all(effect["kind"] not in vice.kinds for vice in self.vices) for effect in self.effects)

    def line(self) -> str:
        label = f"{self.outcome}, falsely named" if self.names_falsely() else self.outcome
        vices = " ".join(vice.name for vice in self.vices) or "none"
        named = " ".join(effect["kind"] + ("" if effect["corrected"] else "(uncorrected)") for effect in self.effects)
        cause = f"; {self.cause}" if self.cause else ""
        return f"{label}: seed {self.seed}, {self.channels} channels; vices {vices}; named {named or 'none'}{cause}"


def write_array(seed: int, folder: Path, design_db: list[float], bits: int, method: str) -> bool:
    """Lays the channels out in a line or a rectangle, some in modules; returns whether they have attenuators."""
    draw = random.Random(f"layout {seed}")
    channels = len(design_db)
    squarest = max(rows for rows in range(1, math.isqrt(channels) + 1) if channels % rows == 0)
    rows, module_size, attenuators = draw.choice([1, squarest]), draw.choice([0, 0, 4, 8]), draw.random() < 0.4
    table = ["channel,design_db", *(f"{n},{db}" for n, db in enumerate(design_db))]
    if 0 < module_size <= channels // 2:
        table = [f"{table[0]},module", *(f"{row},{n // module_size}" for n, row in enumerate(table[1:]))]
    (folder / "design.csv").write_text("\n".join(table) + "\n")
    (folder / "array.toml").write_text(
        f"frequencies_hz = [9.4e9]\n[layout]\nrows = {rows}\ncolumns = {channels // rows}\ndx_mm = 16\ndy_mm = 16\n"
        f'channel_table = "design.csv"\n[control]\nphase_bits = {bits}\n'
        f"can_switch_off = {str(method == 'mte').lower()}\n"
        + ("attenuator_bits = 5\nattenuator_step_db = 0.5\n" if attenuators else "")
    )
    return attenuators


def draw_trial(seed: int, folder: Path, options: argparse.Namespace) -> Trial:
    """Writes array.toml, design.csv and sim.toml."""
    draw = random.Random(seed)
    channels = round(2 ** (draw.uniform(1, 10) if seed < FIRST_LARGE_SEED else draw.uniform(10.01, 13)))
    bits = draw.choice([2, 3, 4, 6, 6, 7])
    edge_db = draw.choice([0, 0, -10, -20])
    design_db = [edge_db * (2 * n / (channels - 1) - 1) ** 2 for n in range(channels)]
    attenuators = write_array(seed, folder, design_db, bits, options.method)
    ideal = draw.random() < 0.5
    sim: dict[str, Any] = {
        "seed": seed,
        "reading": options.reading,
        "noise_db": draw.choice([0.01, 0.05, 0.1]),
        "noise_floor": draw.choice([0.01, 0.05]) * 10 ** (edge_db / 20),
        # The vices replace it, but without this draw every seed would get another bench.
        "drift_db": draw.choice([0, 0.3]),
        "stray": [draw.choice([0, 0.1, 0.5]) * math.sqrt(channels), 0],
        "glitches": draw.choice([0, 0.002]),
        "dead": draw.sample(range(channels), channels // 40),
        "bit_error_deg": 0 if ideal else 2,
        "bit_error_db": 0 if ideal else 0.2,
        "phase_error_deg": draw.choice([5, 1000]),
    }
    readings = channels * draw.choice([5, 6, 8, 12])
    if options.method != "coded":
        readings = readings * 3 // 2 + 64
    states = "--states" in options.extra
    if states:
        # Every bit is one more unknown.
        readings *= 1 + bits + 5 * attenuators
    setup = Setup(
        method=options.method,
        reading=options.reading,
        phase_bits=bits,
        readings=readings,
        amplitudes=[10 ** (db / 20) for db in design_db],
        stray=sim["stray"][0],
        nearly_aligned=sim["phase_error_deg"] < 90,
        reads_attenuators=attenuators,
    )
    vices, keys = draw_vices(seed, options.vices, setup)
    sim |= CLEAN | keys
    (folder / "sim.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in sim.items()))
    return Trial(seed, channels, readings, ideal, vices)


def judge(trial: Trial, summary: dict[str, Any]) -> None:
    error = summary["true_error"][0]
    expected_deg = summary["frequencies"][0].get("constants", {}).get("expected_deg")
    aligned_deg = error["aligned_rms_deg"]
    causes = []
    if error["worst_sigmas"] > WRONG_SIGMAS:
        causes.append(f"{error['worst_sigmas']:.1f} sigmas off")
    if error["wrong_status"]:
        causes.append(f"{len(error['wrong_status'])} with the wrong status")
    if expected_deg is not None and trial.channels >= FEWEST_ALIGNED and aligned_deg > WRONG_ALIGNMENT * expected_deg:
        causes.append(f"aligned to {aligned_deg:.2f} deg, not {expected_deg:.2f}")
    # A note about some channels' status excuses nothing else.
    only_status = error["wrong_status"] and len(causes) == 1
    doubted = only_status and any(doubt in text for text in summary["warnings"] for doubt in DOUBTS)
    uncorrected = any(not effect["corrected"] for effect in trial.effects)
    if causes:
        trial.outcome = "warned" if doubted or uncorrected else "wrong"
    trial.cause, trial.rms_sigmas = ", ".join(causes), error["rms_sigmas"]


def run_trial(seed: int, root: Path, options: argparse.Namespace) -> Trial:
    folder = root / f"{options.method}-{seed}"
    folder.mkdir(parents=True, exist_ok=True)
    trial = draw_trial(seed, folder, options)
    command = [str(options.bin.resolve()), "calibrate", "array.toml", "--bench", "sim:sim.toml", "--out", "out"]
    command += ["--restart", "--method", options.method, "--readings", str(trial.readings), "--seed", str(seed)]
    command += options.extra
    (folder / "command.txt").write_text(shlex.join(command) + "\n")
    summary_file = folder / "out" / "summary.json"
    summary_file.unlink(missing_ok=True)
    alone = {**os.environ, "RAYON_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, env=alone, check=False)
    summary = json.loads(summary_file.read_text()) if summary_file.exists() else {}
    trial.effects = summary.get("bench_effects", [])
    if done.returncode == 0:
        judge(trial, summary)
    else:
        trial.outcome = "refused" if "error: no result" in done.stderr else "crashed"
        trial.cause = " ".join(done.stderr[max(done.stderr.find("error: "), 0) :].split())[-200:]
    return trial


def run_seed(seed: int, options: argparse.Namespace) -> Trial:
    if options.keep:
        return run_trial(seed, options.keep, options)
    with tempfile.TemporaryDirectory() as name:
        return run_trial(seed, Path(name), options)


def counts(trials: list[Trial]) -> list[int]:
    outcomes = Counter(trial.outcome for trial in trials)
    return [len(trials), *(outcomes[outcome] for outcome in OUTCOMES)]


def error_over_sigma(trials: list[Trial]) -> str:
    squares = [trial.rms_sigmas**2 for trial in trials if trial.outcome in ("good", "wrong")]
    return f"{math.sqrt(sum(squares) / len(squares)):.2f}" if squares else ""


def print_table(first: str, last: list[str], rows: Sequence[Sequence[object]]) -> None:
    header = [first, "Trials", *(outcome.capitalize() for outcome in OUTCOMES), *last]
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |")


def print_by_size(trials: list[Trial]) -> None:
    rows = []
    for low, high in SIZES:
        if group := [trial for trial in trials if low <= trial.channels <= high]:
            ratios = [error_over_sigma([trial for trial in group if trial.ideal == ideal]) for ideal in (True, False)]
            rows.append([f"{low} to {high}", *counts(group), *ratios])
    print_table("Channels", ["Error ÷ sigma, ideal shifters", "with bit errors"], rows)


def print_by_vice(trials: list[Trial]) -> None:
    """A bench with several vices counts in the row of each."""
    clean = [trial for trial in trials if not trial.vices]
    rows = [["none", *counts(clean), "", error_over_sigma(clean)]] if clean else []
    for vice in VICES:
        if group := [trial for trial in trials if vice in trial.vices]:
            named = sum(trial.names(vice) for trial in group) / len(group)
            rows.append([vice.name, *counts(group), f"{100 * named:.0f} %", error_over_sigma(group)])
    print_table("Vice", ["Named", "Error ÷ sigma"], rows)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bin", type=Path, required=True)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--large", type=int, default=0, help="further trials, of over 1,024 channels")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--method", choices=list(READINGS), default="coded")
    parser.add_argument("--reading", choices=["power", "complex"], help="by default, the method's usual kind")
    parser.add_argument(
        "--vices",
        choices=[*MIXES, "all"],
        default="all",
        help="none, one, or two to four on each bench; by default, a third of the benches each",
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave each trial's files in DIR/METHOD-SEED")
    parser.add_argument("--verbose", action="store_true", help="also list the refusals and the warned answers")
    parser.add_argument("extra", nargs="*", metavar="OPTION", help="passed on to `phasecal calibrate`")
    options = parser.parse_args()
    options.reading = options.reading or READINGS[options.method][0]
    if options.reading not in READINGS[options.method]:
        parser.error(f"the {options.method} method takes no {options.reading} readings")
    return options


def main() -> int:
    options = parse_options()
    seeds = [
        *range(options.first_seed, options.first_seed + options.trials),
        *range(FIRST_LARGE_SEED, FIRST_LARGE_SEED + options.large),
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        trials = list(pool.map(lambda seed: run_seed(seed, options), seeds))
    listed = ["wrong", "crashed", *(["refused", "warned"] if options.verbose else [])]
    for trial in trials:
        if trial.outcome in listed or trial.names_falsely():
            print(trial.line(), file=sys.stderr)
    print_by_size(trials)
    print()
    print_by_vice(trials)
    clean = [trial for trial in trials if not trial.vices]
    alarms = sum(bool(trial.effects) for trial in clean)
    if clean:
        print(f"\nAn effect was named on {alarms} of {len(clean)} clean benches ({100 * alarms / len(clean):.1f} %).")
    outcomes = Counter(trial.outcome for trial in trials)
    too_many = outcomes["wrong"] > MOST_WRONG * len(trials) or alarms > MOST_FALSE_ALARMS * len(clean)
    return int(outcomes["crashed"] > 0 or too_many)


if __name__ == "__main__":
    sys.exit(main())

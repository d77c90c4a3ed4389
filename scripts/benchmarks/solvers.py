"""Each solver beside its plain NumPy version, on the same file, at usual and ten times usual size."""

import json
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .accuracy import with_noise
from .harness import Bench, Complexes, phase_errors_deg, print_table, random_gains, rms
from .patterns import write_scan
from .plain import TURNS
from .plain.blocks import Blocks

REPEATS = 10


def some_array(bench: Bench, is_large: bool) -> tuple[np.random.Generator, Complexes]:
    rng, (rows, columns) = np.random.default_rng(1), (180, 200) if is_large else (60, 60)
    bench.array(rows, columns)
    return rng, random_gains(rng, rows * columns)


def block_fields(bench: Bench, method: str, gains: Complexes, steps: int, order: int) -> Complexes:
    """Writes the recipe alone, since `phasecal plan` would also spell out every code of every step."""
    codes = {"channels": len(gains), "phase_codes": 64, "attenuator_bits": 0}
    pairing = "balanced" if method == "coded" else "opposite"
    design = {"kind": "blocks", "seed": 0, "steps": steps, "order": order, "pairing": pairing, "codes": codes}
    plan = {"format": "phasecal-plan", "version": 1, "method": method, "states": None, "designs": [design]}
    (bench.folder / "plan.json").write_text(json.dumps(plan))
    return Blocks(bench.folder / "plan.json").forward(gains)


def write_coded(bench: Bench, is_large: bool) -> Complexes:
    rng, gains = some_array(bench, is_large)
    fields = with_noise(rng, block_fields(bench, "coded", gains, 6 * len(gains), 32768 if is_large else 4096))
    bench.write("scan.csv", "step,power_dbm", np.arange(len(fields)), 20 * np.log10(abs(fields)))
    return gains


def write_walsh(bench: Bench, is_large: bool) -> Complexes:
    rng, gains = some_array(bench, is_large)
    order = 1 << len(gains).bit_length()
    fields = with_noise(rng, block_fields(bench, "walsh", gains, 2 * order, order))
    bench.write("scan.csv", "step,re,im", np.arange(len(fields)), fields.real, fields.imag)
    return gains


def write_rev(bench: Bench, is_large: bool) -> Complexes:
    """Eight codes a channel, against a resting total of seven channels."""
    rng, gains = some_array(bench, is_large)
    gains += (7 - gains.sum()) / len(gains)
    channels, codes = np.repeat(np.arange(len(gains)), 8), np.tile(np.arange(0, 64, 8), len(gains))
    fields = with_noise(rng, gains.sum() + gains[channels] * (TURNS[codes] - 1))
    bench.write("scan.csv", "channel,phase_code,power_dbm", channels, codes, 20 * np.log10(abs(fields)))
    return gains


def write_dynamic(bench: Bench, is_large: bool) -> Complexes:
    return write_scan(bench, 1003 if is_large else 317)


WRITERS: dict[str, Callable[[Bench, bool], Complexes]] = {
    "coded": write_coded,
    "rev": write_rev,
    "walsh": write_walsh,
    "walsh_weighted": write_walsh,
    "dynamic": write_dynamic,
}


def timed(bench: Bench, command: list[str], out: str) -> tuple[float, float]:
    """The seconds of a whole process that writes to a new folder, and those in which it reads and solves."""
    shutil.rmtree(bench.folder / out, ignore_errors=True)
    cost = bench.measure(["env", *command])
    return cost.seconds, float(cost.messages.split("solved after ")[1].split()[0])


def compare(bench: Bench, version: str, is_large: bool) -> list[object]:
    """`version` names the NumPy solver: a method, and after an underscore how it differs from the plainest."""
    truth, method = WRITERS[version](bench, is_large), version.split("_")[0]
    solve = ["PHASECAL_TIMES=1", str(bench.binary), "solve", "array.toml", "scan.csv", "--method", method]
    plain = [
        f"PYTHONPATH={Path(__file__).parent.parent}",
        sys.executable,
        "-m",
        "benchmarks.plain",
        version,
        "scan.csv",
    ]
    own_times, plain_times = [], []
    # In turns, so that a busy spell of the machine meets both. NumPy has one BLAS thread or all, whichever is quicker.
    for threads in [1, os.cpu_count()] * (REPEATS // 2):
        own_times.append(timed(bench, [*solve, "--out", "out"], "out"))
        plain_times.append(timed(bench, [f"OPENBLAS_NUM_THREADS={threads}", *plain], "plain"))
    own, numpy = np.min(own_times, axis=0).tolist(), np.min(plain_times, axis=0).tolist()
    ours, theirs = bench.gains("out"), bench.gains("plain")
    errors = [rms(phase_errors_deg(*pair)) for pair in [(ours, truth), (theirs, truth), (ours, theirs)]]
    # Two fits of the same readings share their noise, so they differ by less than the worse one errs.
    if errors[2] > max(errors[:2]) or max(errors[:2]) > 2 * min(errors[:2]):
        raise RuntimeError(f"{version}: the solvers disagree: errors and difference are {errors} degrees")
    readings = (bench.folder / "scan.csv").read_bytes().count(b"\n") - 1
    return [
        version.replace("_", ", "),
        len(truth),
        readings,
        own[0],
        numpy[0],
        numpy[0] / own[0],
        own[1],
        numpy[1],
        numpy[1] / own[1],
        *errors,
    ]


def run(bench: Bench) -> None:
    header = ["Method", "Channels", "Readings", "Whole, s", "NumPy's", "Ratio", "To the gains, s", "NumPy's", "Ratio"]
    header += ["phasecal's error, °", "NumPy's, °", "Difference, °"]
    rows = [compare(bench, method, is_large) for method in WRITERS for is_large in (False, True)]
    print_table("The solvers beside NumPy and SciPy", header, rows)

"""Every method and task from 4 to 36,000 channels, on clean, rough and hopeless benches: are there cliffs?"""

import math
import os
import re
import resource
import shlex
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .harness import Bench, print_table
from .recordings import write_samples, write_scan

SIZES = [2**power for power in range(2, 13)]
LIMIT_S = 20
# The simulator takes minutes to record each journal of that size, so only some rows are run.
LARGE_SIZES, LARGE_LIMIT_S = [3600, 36_000], 100
LARGE_ROWS = (
    "(coded|walsh|rev|harmonic), (clean|rough|hopeless)|(dynamic|cells), (clean|rough)|(mte|attenuators), clean"
    "|digital|near|dry|check|diagnose|export|pattern|refresh|combine"
)
# Recording a journal takes the simulator's sums as well as the fit.
RECORDING_LIMITS = 6
# The host is shared, so short runs count with the best of several.
REPEATS, LONGEST_REPEATED_S = 3, 3
LARGEST_SMALL = 1024
METHODS = ["coded", "walsh", "dynamic", "rev", "mte", "harmonic"]
CONTROL = "phase_bits = 6\ncan_switch_off = true"
ATTENUATORS = CONTROL + "\nattenuator_bits = 5\nattenuator_step_db = 0.5"
CLEAN = "drift_db = 0\ndrift_deg = 0\n"
BENCHES = {
    "clean": CLEAN,
    "rough": CLEAN + "unsettled_share = 0.1\nshifter_step_error = 0.05\nwalk_db = 0.2\nwalk_deg = 10\nglitches = 0.002",
    "lost writes": CLEAN + "lost_writes = 0.003",
    "jumps": CLEAN + "jumps = 3\njump_db = 0.3\njump_deg = 10",
    "hopeless": CLEAN + "lost_writes = 0.5\nnoise_db = 6",
}
CALIBRATE = "calibrate array.toml --bench sim:bench.toml"
SOLVE = "solve array.toml live/journal.jsonl"
SCAN = "nearfield planar scan.csv --frequency-hz 9.4e9"
GAINS = "live/channels.csv"
WALSH = f"{CALIBRATE} --method walsh --out live"


@dataclass
class Case:
    name: str
    timed: str
    # The commands that make its input.
    before: Sequence[str] = ()
    simulator: str = CLEAN
    control: str = CONTROL
    # Writes further input, given the rows and the columns.
    record: Callable[[Bench, int, int], None] | None = None


@dataclass
class Outcome:
    # Infinite beyond the limit.
    seconds: float
    is_refused: bool


def journal(name: str, options: str, simulator: str, control: str = CONTROL) -> Case:
    return Case(name, SOLVE, [f"{CALIBRATE} {options} --out live"], simulator, control)


def methods() -> Iterator[Case]:
    for method in METHODS:
        for name, simulator in BENCHES.items():
            yield journal(f"{method}, {name}", f"--method {method}", simulator)
    for name in ["clean", "rough", "hopeless"]:
        yield journal(f"two-state cells, {name}", "", BENCHES[name], "phase_bits = 1")
    yield journal("dynamic, 1 bit", "--method dynamic", CLEAN, "phase_bits = 1")
    loaded = f"{CALIBRATE} --method dynamic --constants first/constants.csv --out live"
    yield Case("dynamic, constants loaded", SOLVE, [f"{CALIBRATE} --method walsh --out first", loaded])
    yield journal("--states", "--states", CLEAN)
    for name in ["clean", "rough", "hopeless"]:
        yield journal(f"--states, attenuators, {name}", "--states", BENCHES[name], ATTENUATORS)
    for command in ["reflections", "coupling"]:
        yield Case(command, SOLVE, [f"{command} array.toml --bench sim --out live"])
    yield Case("digital", "solve array.toml samples.npy --sample-rate-hz 1e7", control="", record=write_samples)
    yield Case("near field, far field only", SCAN, record=write_scan)
    yield Case("near field, channels", f"{SCAN} --array array.toml", record=write_scan)


def tasks() -> Iterator[Case]:
    yield Case("calibrate --dry-run", "calibrate array.toml --dry-run")
    yield Case("check", "check array.toml --bench sim:bench.toml")
    yield Case("plan", "plan array.toml")
    yield Case("diagnose", f"diagnose array.toml {GAINS}", [WALSH])
    yield Case(
        "export",
        f"export array.toml {GAINS} --format c --taper taylor:28 --steer-deg 30,0",
        [WALSH],
        CLEAN,
        ATTENUATORS,
    )
    yield Case("pattern", f"pattern array.toml --channels {GAINS} --constants live/constants.csv", [WALSH])
    recheck = f"recheck array.toml --bench sim:bench.toml --baseline {GAINS}"
    yield Case("recheck", f"{recheck} --resume", [WALSH, f"{recheck} --out out"])
    pilots = "--stored-pilot pilot/channels.csv --pilot pilot/channels.csv"
    yield Case("refresh", f"refresh array.toml {GAINS} {pilots}", [WALSH, f"{CALIBRATE} --pilot --out pilot"])
    yield Case("combine", "combine live second", [WALSH, f"{CALIBRATE} --method walsh --seed 1 --out second"])


def limited(bench: Bench, line: str, limit_s: int) -> Outcome:
    """The lesser of wall-clock and processor time, which leaves out waiting for a busy core or disk."""
    words, start = [str(bench.binary), *shlex.split(line)], time.perf_counter()
    child = subprocess.Popen(words, cwd=bench.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    resource.prlimit(child.pid, resource.RLIMIT_CPU, (limit_s, limit_s))
    messages = child.stderr.read() if child.stderr else ""
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode == -9:
        return Outcome(math.inf, False)
    if child.returncode != 0 and not re.search("^error: ", messages, re.MULTILINE):
        raise RuntimeError(f"{line}: {messages}")
    return Outcome(min(time.perf_counter() - start, usage.ru_utime + usage.ru_stime), child.returncode != 0)


def measure(bench: Bench, case: Case, channels: int, limit_s: int) -> Outcome | None:
    """`None` if making its input takes too long."""
    shutil.rmtree(bench.folder)
    bench.folder.mkdir()
    rows = max(rows for rows in range(1, math.isqrt(channels) + 1) if channels % rows == 0)
    bench.array(rows, channels // rows, case.control)
    (bench.folder / "bench.toml").write_text(case.simulator)
    if case.record:
        case.record(bench, rows, channels // rows)
    if any(math.isinf(limited(bench, line, RECORDING_LIMITS * limit_s).seconds) for line in case.before):
        return None
    outcomes = [limited(bench, f"{case.timed} --out out", limit_s)]
    while len(outcomes) < REPEATS and outcomes[-1].seconds < LONGEST_REPEATED_S:
        outcomes.append(limited(bench, f"{case.timed} --out out", limit_s))
    return min(outcomes, key=lambda outcome: outcome.seconds)


def worst_tenfold(sizes: Sequence[int], seconds: Sequence[float]) -> float | None:
    """Times between the sizes are interpolated on logarithmic scales."""
    logs = np.log(sizes), np.log(seconds)
    smaller = [own for size in sizes for own in (size, size / 10) if sizes[0] <= own <= sizes[-1] / 10]
    return max((math.exp(np.diff(np.interp(np.log([own, 10 * own]), *logs))[0]) for own in smaller), default=None)


def row(bench: Bench, case: Case, sizes: Sequence[int], limit_s: int) -> list[str]:
    """Sizes beyond one that meets the limit are not tried, and the figures are then lower bounds."""
    cells, seconds = [], []
    for channels in sizes:
        outcome = measure(bench, case, channels, limit_s)
        if outcome is None:
            cells.append("—")
            break
        seconds.append(min(outcome.seconds, limit_s))
        if math.isinf(outcome.seconds):
            cells.append(f">{limit_s}")
            break
        cells.append(f"{outcome.seconds:.{2 if outcome.seconds < 10 else 0}f}" + "*" * outcome.is_refused)
    bound = ">" if cells[-1][0] in ">—" else ""
    ratio = worst_tenfold(sizes[: len(seconds)], seconds) if seconds else None
    small = [own for size, own in zip(sizes, seconds, strict=False) if size <= LARGEST_SMALL]
    is_cut_short = bool(bound) and sizes[len(cells) - 1] <= LARGEST_SMALL
    worst = f"{'>' * is_cut_short}{max(small):.2f}" if small else ""
    blanks = [""] * (len(sizes) - len(cells))
    return [case.name, *cells, *blanks, worst, "" if ratio is None else f"{bound}{ratio:.0f}"]


def run(bench: Bench, sizes: Sequence[int] = SIZES, limit_s: int = LIMIT_S, only: str = "") -> None:
    """`only` is a regular expression for the names of the rows."""
    tables: dict[str, Callable[[], Iterator[Case]]] = {"Solving a journal": methods, "Other tasks": tasks}
    header = ["Channels", *(f"{size:,}" for size in sorted(sizes)), f"Worst to {LARGEST_SMALL:,}", "Worst × 10"]
    for title, cases in tables.items():
        if rows := [row(bench, case, sorted(sizes), limit_s) for case in cases() if re.search(only, case.name)]:
            print_table(f"{title}, in seconds by size", header, rows)


def run_large(bench: Bench) -> None:
    run(bench, LARGE_SIZES, LARGE_LIMIT_S, LARGE_ROWS)

"""Runs commands, measures them, and prints Markdown tables."""

import csv
import json
import shlex
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
LIGHT_MM_PER_S = 299_792_458e3

# A child's peak memory starts at its parent's, so a small interpreter does the measuring.
METER = """
import json, os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(json.dumps([time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024e-6]))
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass
class Cost:
    seconds: float
    processor_seconds: float
    megabytes: float
    messages: str


@dataclass
class Bench:
    """The binary under test, and a scratch folder."""

    binary: Path
    folder: Path

    def measure(self, words: Sequence[str], repeats: int = 1) -> Cost:
        """The quickest of several runs."""
        costs = []
        for _ in range(repeats):
            command = [sys.executable, "-S", "-c", METER, *words]
            done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
            if done.returncode != 0:
                raise RuntimeError(f"{shlex.join(words)}: {done.stderr}")
            seconds, processor_seconds, megabytes = json.loads(done.stdout)
            costs.append(Cost(seconds, processor_seconds, megabytes, done.stderr))
        return min(costs, key=lambda cost: cost.seconds)

    def run(self, line: str, repeats: int = 1) -> Cost:
        return self.measure([str(self.binary), *shlex.split(line)], repeats)

    def array(self, rows: int, columns: int, control: str = "phase_bits = 6") -> None:
        layout = f"rows = {rows}\ncolumns = {columns}\ndx_mm = 16\ndy_mm = 16"
        section = f"[control]\n{control}\n" if control else ""
        (self.folder / "array.toml").write_text(f"frequencies_hz = [9.4e9]\n[layout]\n{layout}\n{section}")

    def write(self, name: str, header: str, *columns: NDArray[Any]) -> None:
        np.savetxt(self.folder / name, np.column_stack(columns), "%.9g", ",", header=header, comments="")

    def read(self, name: str, *columns: str) -> list[Reals]:
        with open(self.folder / name, newline="") as file:
            rows = list(csv.DictReader(file))
        return [np.array([float(row[column]) for row in rows]) for column in columns]

    def gains(self, out: str) -> Complexes:
        amplitude_db, phase_deg = self.read(f"{out}/channels.csv", "amplitude_db", "phase_deg")
        return np.asarray(10 ** (amplitude_db / 20) * np.exp(1j * np.radians(phase_deg)))

    def summary(self, out: str) -> Any:
        return json.loads((self.folder / out / "summary.json").read_text())


def random_gains(rng: np.random.Generator, channels: int) -> Complexes:
    return np.asarray(10 ** (rng.normal(0, 1.5, channels) / 20) * np.exp(2j * np.pi * rng.random(channels)))


def phase_errors_deg(found: Complexes, truth: Complexes) -> Reals:
    return np.asarray(np.angle(found * np.vdot(found, truth) / truth, deg=True))


def rms(values: Iterable[Any]) -> float:
    return float(np.sqrt(np.mean(np.square(list(values)))))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    lines = [" | ".join(map(cell, row)) for row in [header, ["---"] * len(header), *rows]]
    print(f"\n### {title}\n\n" + "\n".join(f"| {line} |" for line in lines), flush=True)

"""Arrays and benches that are direct sums, and share no code with phasecal."""

import csv
import json
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import phasecal

CHECKOUT = Path(__file__).resolve().parents[2]
COMMAND = str(Path(sysconfig.get_path("scripts"), "phasecal"))
LIGHT_MM_PER_S = 299_792_458e3


def command(*words, status=0):
    done = subprocess.run([COMMAND, *map(str, words)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout


def array_file(rows=4, columns=4, frequencies_hz=(9.4e9,), more="", name="array.toml"):
    layout = f"[layout]\nrows = {rows}\ncolumns = {columns}\ndx_mm = 16\ndy_mm = 15\n"
    Path(name).write_text(f"frequencies_hz = {list(frequencies_hz)}\n{layout}[control]\nphase_bits = 6\n{more}\n")
    return phasecal.Array.from_file(name)


def some_gains(count, spread_deg=360, seed=1):
    random = np.random.default_rng(seed)
    return 10 ** (random.normal(0, 1, count) / 20) * np.exp(1j * np.radians(random.uniform(0, spread_deg, count)))


def turn(codes):
    return np.exp(2j * np.pi * np.asarray(codes) / 64)


def dbm(field):
    return 20 * np.log10(np.abs(field)) - 50


def worst_error(found, truth):
    """Once the best common factor is removed, relative to the rms gain."""
    factor = np.vdot(found, truth) / np.vdot(found, found)
    return np.abs(found * factor - truth).max() / np.sqrt(np.mean(np.abs(truth) ** 2))


class Rig:
    """Its noise is a function of the state, so that every run of it reads the same."""

    def __init__(self, gains, reading="power", noise=1e-3):
        self.gains, self.reading, self.noise, self.calls = gains, reading, noise, 0

    def field(self, codes, enabled=1):
        scatter = np.random.default_rng(np.asarray(codes).tolist()).normal(0, self.noise, 2)
        return np.sum(self.gains * turn(codes) * enabled) + complex(*scatter)

    def measure(self, state, frequency_hz):
        self.calls += 1
        field = self.field(state.phase_code, state.enabled)
        return field if self.reading == "complex" else dbm(field)


def write_csv(name, columns):
    with open(name, "w", newline="") as file:
        csv.writer(file).writerows(
            [list(columns), *zip(*(np.ravel(own).tolist() for own in columns.values()), strict=False)]
        )


def assert_same_folders(first, second, but=()):
    """Byte for byte, but for the journal's time."""
    names = [{path.relative_to(folder) for path in Path(folder).rglob("*.*")} for folder in (first, second)]
    assert names[0] == names[1] and len(names[0]) > 1
    for name in names[0]:
        if name.name not in ("journal.jsonl", *but):
            assert Path(first, name).read_bytes() == Path(second, name).read_bytes(), name


def journal_readings(folder):
    lines = [json.loads(line) for line in Path(folder, "journal.jsonl").read_text().splitlines()]
    return [line for line in lines if "step" in line]

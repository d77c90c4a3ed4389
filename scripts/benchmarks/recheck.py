"""The re-check of 1,024 channels from 300 readings, on a NumPy rig that is served over loopback."""

import json
import socket
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .harness import Bench, Complexes, print_table, random_gains, rms

SIDE, CHANNELS, READINGS = 32, 1024, 300
UNITS, RUNS_PER_UNIT = 4, 10
Change = Callable[[np.random.Generator, float], Complexes]


class Rig:
    """Bit errors of 2° and 0.2 dB in the top bit, 0.6 of that in each next; 0.02 dB of noise; stray and drift."""

    def __init__(self, seed: int) -> None:
        self.rng = rng = np.random.default_rng(seed)
        errors = (0.023 * rng.normal(size=(CHANNELS, 6)) + 0.035j * rng.normal(size=(CHANNELS, 6))) * 0.6 ** np.arange(
            6
        )
        codes = np.arange(64)
        bits = codes >> np.arange(5, -1, -1)[:, None] & 1
        self.responses = np.exp(errors @ bits + 2j * np.pi * codes / 64)
        self.healthy = random_gains(rng, CHANNELS)
        self.gains, self.receiver, self.drift = self.healthy, 1 + 0j, 2e-6j
        self.codes, self.clock = np.zeros(CHANNELS, int), 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.name = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.serve, daemon=True).start()

    def read(self, state: dict[str, Any]) -> dict[str, float]:
        self.codes[state["channel"]] = state["phase"]
        self.clock += 1
        added, relative = self.rng.normal(size=(2, 2)) @ [0.7, 0.7j]
        field = self.gains @ self.responses[np.arange(CHANNELS), self.codes] + 5 + 0.01 * added
        field *= self.receiver * np.exp(self.drift * self.clock + 0.0033 * relative)
        return {"re": field.real, "im": field.imag}

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        if request["op"] == "hello":
            return {"reading": "complex", "longest_list": 100}
        if request["op"] == "list":
            return {"id": request["id"], "readings": [self.read(state) for state in request["states"]]}
        return {"id": request["id"], **self.read(request)}

    def serve(self) -> None:
        while True:
            with self.listener.accept()[0] as connection, connection.makefile("rb") as lines:
                for line in lines:
                    connection.sendall(json.dumps(self.answer(json.loads(line))).encode() + b"\n")

    def change(self, factors: Complexes) -> None:
        """On another day: the receiver has another gain, and drifts by 0.1 dB and 2° during the run."""
        self.gains, self.clock, self.drift = self.healthy * factors, 0, (0.0115 + 0.035j) / READINGS
        self.receiver = complex(np.exp(self.rng.normal(0, 0.3) + 2j * np.pi * self.rng.random()))


def faults(count: int) -> Change:
    """In turn dead, 3 dB weak, and turned by 30°."""

    def change(rng: np.random.Generator, _: float) -> Complexes:
        factors = np.ones(CHANNELS, complex)
        factors[rng.choice(CHANNELS, count, replace=False)] = np.resize([0, 0.708, np.exp(0.524j)], count)
        return factors

    return change


def at_the_limit(rng: np.random.Generator, visible_deg: float) -> Complexes:
    factors = np.ones(CHANNELS, complex)
    factors[rng.integers(CHANNELS)] = np.exp(1j * np.radians(visible_deg))
    return factors


def slight(rng: np.random.Generator, _: float) -> Complexes:
    factors = np.ones(CHANNELS, complex)
    turns_deg = rng.uniform(3, 15, 50) * rng.choice([-1, 1], 50)
    factors[rng.choice(CHANNELS, 50, replace=False)] = np.exp(1j * np.radians(turns_deg))
    return factors


def modules(rng: np.random.Generator, _: float) -> Complexes:
    factors = np.ones(CHANNELS // 16, complex)
    factors[rng.choice(len(factors), 2, replace=False)] = [0, np.exp(1j * np.radians(10))]
    return np.asarray(np.kron(factors.reshape(SIDE // 4, -1), np.ones((4, 4))).ravel())


CASES: dict[str, Change] = {
    "Nothing": faults(0),
    "1, by the stated limit": at_the_limit,
    "10": faults(10),
    "50": faults(50),
    "80": faults(80),
    "150": faults(150),
    "50, by 3 to 15°": slight,
    "A dead module, and one turned by 10°": modules,
    "All, by 5° rms": lambda rng, _: np.exp(1j * np.radians(rng.normal(0, 5, CHANNELS))),
}


def recheck(bench: Bench, rig: Rig, factors: Complexes, seed: int) -> dict[str, Any] | None:
    """None if it refuses."""
    rig.change(factors)
    options = f"--baseline base/channels.csv --readings {READINGS} --seed {seed} --out today --restart"
    try:
        bench.run(f"recheck array.toml --bench {rig.name} {options}")
    except RuntimeError as error:
        if "Run `phasecal calibrate`" not in str(error):
            raise
        return None
    summary = bench.summary("today")
    changed, named = set(np.flatnonzero(factors != 1)), set(summary["changed"])
    live = [channel for channel in changed & named if factors[channel] != 0]
    return {
        "changed": len(changed),
        "found": len(changed & named),
        "false": len(named - changed),
        "visible_deg": summary["frequencies"][0]["visible"]["turn_deg"],
        "errors_deg": np.angle(bench.gains("today")[live] / bench.gains("base")[live] / factors[live], deg=True),
    }


def row(case: str, runs: list[dict[str, Any] | None]) -> list[object]:
    done = [run for run in runs if run]
    changed, found, false = (sum(run[key] for run in done) for key in ("changed", "found", "false"))
    errors_deg = [error for run in done for error in run["errors_deg"]]
    visible_deg = float(np.median([run["visible_deg"] for run in done])) if done else ""
    named = f"{found:,} of {changed:,}" if changed else ""
    return [case, len(runs), len(runs) - len(done), named, false, visible_deg, rms(errors_deg) if errors_deg else ""]


def run(bench: Bench) -> None:
    bench.array(SIDE, SIDE)
    path = bench.folder / "array.toml"
    path.write_text(path.read_text().replace("[control]", "module_rows = 4\nmodule_columns = 4\n[control]"))
    runs: dict[str, list[dict[str, Any] | None]] = {case: [] for case in CASES}
    for unit in range(UNITS):
        rig, rng, visible_deg = Rig(unit), np.random.default_rng([unit, 1]), 0.0
        bench.run(f"calibrate array.toml --bench {rig.name} --method walsh --out base --restart")
        for seed in range(RUNS_PER_UNIT):
            for case, change in CASES.items():
                runs[case].append(result := recheck(bench, rig, change(rng, visible_deg), seed))
                visible_deg = result["visible_deg"] if result else visible_deg
    base = bench.summary("base")
    print_table(
        f"Re-check of {CHANNELS:,} channels from {READINGS} readings, "
        f"on a baseline of {base['sigma_deg']:.2f}° from {base['readings']:,}",
        ["Changed", "Runs", "Refused", "Named", "Healthy ones named", "Stated limit, °", "Error of new phases, ° rms"],
        [row(case, own) for case, own in runs.items()],
    )

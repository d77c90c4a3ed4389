"""Wrong answers in seeded trials, and the diagnosis's rates of false alarm and detection."""

import subprocess
import sys
from pathlib import Path

from .harness import Bench

ROOT = Path(__file__).parents[2]
# Of up to 1,024 channels, and of more.
TRIALS = {
    "coded": (1000, 60),
    "rev": (1000, 0),
    "mte": (1000, 0),
    "walsh": (1000, 60),
    "dynamic": (1000, 0),
    "harmonic": (1000, 0),
}


def run_trials(bench: Bench) -> None:
    for method, (count, large) in TRIALS.items():
        print(f"\n### {count + large:,} trials of the {method} method\n", flush=True)
        options = ["--bin", str(bench.binary), "--method", method, "--trials", str(count), "--large", str(large)]
        # It lists wrong answers itself, and they must not stop the other benchmarks.
        subprocess.run([sys.executable, str(ROOT / "scripts/trials.py"), *options], check=False)


def run_diagnosis(_: Bench) -> None:
    print("\n### Diagnosis\n", flush=True)
    subprocess.run(["cargo", "test", "--quiet", "--lib", "diagnose", "--", "--nocapture"], cwd=ROOT, check=True)

#!/usr/bin/env python3
"""Coverage-guided fuzzing of each parser, from its file in tests/fuzz/seeds. Needs Linux and a C++ compiler.

An input that panics, takes over 5 s or asks for over 1 GB is saved in target/fuzz/found. Once the fault is mended, it
belongs among the tests of its parser.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
SEEDS = CHECKOUT / "tests/fuzz/seeds"
WORK = CHECKOUT / "target/fuzz"
COVERAGE = ["level=3", "inline-8bit-counters", "pc-table", "trace-compares"]


def build() -> Path:
    version = subprocess.run(["rustc", "-vV"], check=True, capture_output=True, text=True).stdout
    host = version.split("host: ")[1].split()[0]
    flags = ["--cfg=fuzzing", "-Cpasses=sancov-module", *(f"-Cllvm-args=-sanitizer-coverage-{own}" for own in COVERAGE)]
    shutil.copy(CHECKOUT / "Cargo.lock", SEEDS.parent)
    # Naming the target keeps the flags from build scripts.
    command = ["cargo", "build", "--release", "--target", host, "--target-dir", str(WORK)]
    subprocess.run(command, cwd=SEEDS.parent, env={**os.environ, "RUSTFLAGS": " ".join(flags)}, check=True)
    return WORK / host / "release/fuzz"


def fuzz(binary: Path, seed: Path, time_s: int) -> bool:
    corpus, found = WORK / "corpus" / seed.name, WORK / "found"
    for folder in (corpus, found):
        folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(seed, corpus)
    options = [
        f"-max_total_time={time_s}",
        "-timeout=5",
        "-rss_limit_mb=1000",
        f"-artifact_prefix={found / seed.name}-",
    ]
    # The parsers that take a path get a file in memory.
    environment = {**os.environ, "PARSER": seed.name, "RAYON_NUM_THREADS": "1", "TMPDIR": "/dev/shm"}
    run = subprocess.run([binary, corpus, *options], env=environment, capture_output=True, check=False)
    log = run.stderr.decode(errors="replace")
    progress = re.findall(r"#(\d+)\s+\w+\s+cov: (\d+)", log) or [("0", "0")]
    faults = re.findall(r"panicked at .*\n.*|ERROR: .*|memory allocation .*", log)
    print(f"{seed.name}: {progress[-1][0]} inputs, {progress[-1][1]} edges", *faults[:1], flush=True)
    return run.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", help="names in tests/fuzz/seeds (default: all)")
    parser.add_argument("--time-s", type=int, default=120, help="for each parser")
    arguments = parser.parse_args()
    binary = build()
    seeds = [SEEDS / name for name in arguments.seeds] or sorted(SEEDS.iterdir())
    passed = [fuzz(binary, seed, arguments.time_s) for seed in seeds]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())

#!/usr/bin/env python3
"""Reruns the benchmarks of docs/benchmarks.md, prints its tables and redraws docs/accuracy.png. Linux only.

pip install -r scripts/requirements.txt
pip install . && cargo build --release && python3 scripts/benchmark.py [NAME ...]
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import (
    accuracy,
    choice,
    nearfield,
    package,
    patterns,
    recheck,
    reliability,
    scale,
    scan_channels,
    sizes,
    states,
)
from benchmarks.harness import Bench

BENCHMARKS: dict[str, Callable[[Bench], None]] = {
    "accuracy": accuracy.run,
    "methods": accuracy.run_methods,
    "choice": choice.run,
    "trials": reliability.run_trials,
    "diagnosis": reliability.run_diagnosis,
    "recheck": recheck.run,
    "states": states.run,
    "scale": scale.run,
    "sizes": sizes.run,
    "large": sizes.run_large,
    "python": package.run,
    "dynamic": patterns.run_dynamic,
    "pattern": patterns.run_pattern,
    "planar": nearfield.run_planar,
    "positions": nearfield.run_positions,
    "channels": scan_channels.run,
    "spherical": nearfield.run_spherical,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bin", type=Path, default=Path(__file__).parent.parent / "target/release/phasecal")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    of_sizes = parser.add_argument_group("for sizes")
    of_sizes.add_argument("--sizes", type=lambda text: [*map(int, text.split(","))], default=sizes.SIZES, metavar="N,N")
    of_sizes.add_argument("--limit-s", type=int, default=sizes.LIMIT_S, help="processor time for each run")
    of_sizes.add_argument("--only", default="", metavar="REGEX", help="the rows to run")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    BENCHMARKS["sizes"] = partial(sizes.run, sizes=options.sizes, limit_s=options.limit_s, only=options.only)
    for name in options.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            BENCHMARKS[name](Bench(options.bin.resolve(), Path(folder)))


if __name__ == "__main__":
    main()

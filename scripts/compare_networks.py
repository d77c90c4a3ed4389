#!/usr/bin/env python3
"""Checks that phasecal reads analyser files as scikit-rf does: compare_networks.py --bin PATH FOLDER..."""

import argparse
import csv
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import skrf


def own_reading(binary: Path, file: Path) -> dict[str, Any]:
    """Each parameter's rows of frequency, real part and imaginary part."""
    parameters = defaultdict(list)
    with tempfile.TemporaryDirectory() as out:
        subprocess.run([binary, "convert", file, "--out", out], check=True, stdout=subprocess.DEVNULL)
        with open(Path(out) / "network.csv", newline="") as table:
            for row in csv.DictReader(table):
                parameters[row["parameter"]].append([float(row[column]) for column in ("frequency_hz", "re", "im")])
    return {name: np.array(rows) for name, rows in parameters.items()}


def other_reading(file: Path) -> dict[str, Any]:
    library: Any = skrf
    if file.suffix.lower() != ".csv":
        network = library.Network(str(file))
        return {f"S{i + 1}{j + 1}": (network.f, network.s[:, i, j]) for i, j in np.ndindex(network.s.shape[1:])}
    # scikit-rf gives only the numbers of these files, so the names come from the header.
    header, comments, numbers = (
        library.io.csv.read_pna_csv(str(file)) if "Freq(" in file.read_text() else cw_numbers(file)
    )
    names = [heading.split("(")[0].strip() for heading in next(csv.reader([header]))[1::2]]
    traces = (10 ** (numbers[:, 1::2] / 20) * np.exp(1j * np.radians(numbers[:, 2::2]))).T
    if header.startswith('"Time'):
        return {
            name: ([float(comments.split()[-2])], [trace.mean()]) for name, trace in zip(names, traces, strict=True)
        }
    return {name: (numbers[:, 0], trace) for name, trace in zip(names, traces, strict=True)}


def cw_numbers(file: Path) -> tuple[str, str, Any]:
    """A sweep in time, which scikit-rf does not read."""
    comments, block = file.read_text().split("BEGIN CH1_DATA\n")
    header, *rows = block.split("END")[0].splitlines()
    return header, comments, np.loadtxt(rows, delimiter=",")


def agree(own: dict[str, Any], other: dict[str, Any]) -> bool:
    return own.keys() == other.keys() and all(
        np.allclose(own[name][:, 0], frequencies_hz, rtol=1e-12)
        and np.allclose(own[name][:, 1:] @ [1, 1j], values, rtol=1e-10, atol=1e-15)
        for name, (frequencies_hz, values) in other.items()
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", type=Path, required=True)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    options = parser.parse_args()
    files = [
        file for folder in options.folders for file in sorted(folder.iterdir()) if not file.name.startswith("LICENSE")
    ]
    differing = [file for file in files if not agree(own_reading(options.bin, file), other_reading(file))]
    for file in differing:
        print(f"{file} is read differently")
    print(f"{len(files) - len(differing)} of {len(files)} files agree")
    return int(bool(differing) or not files)


if __name__ == "__main__":
    sys.exit(main())

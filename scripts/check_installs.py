#!/usr/bin/env python3
"""Installs phasecal outside the checkout in each of four ways, and runs the demo and the adapter from an empty folder.

The git installs take the last commit. Each way builds in release mode.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent


def run(*words: str | Path, folder: Path = CHECKOUT) -> None:
    subprocess.run([str(word) for word in words], cwd=folder, check=True, stdout=subprocess.DEVNULL)


def from_package(root: Path) -> None:
    run("cargo", "package", "--quiet", "--locked", "--no-verify", "--allow-dirty", "--target-dir", root)
    # With the archive's old dates, cargo would take an earlier build as fresh.
    run("tar", "-xmzf", next(root.glob("package/*.crate")), folder=root)
    run("cargo", "install", "--quiet", "--locked", "--root", root, "--path", next(root.glob("phasecal-*")))


def from_git(root: Path) -> None:
    run("cargo", "install", "--quiet", "--locked", "--root", root, "--git", CHECKOUT.as_uri(), "phasecal")


def by_pip(source: str | Path, root: Path) -> None:
    run(sys.executable, "-m", "venv", root)
    run(root / "bin" / "pip", "install", "--quiet", source)
    run(root / "bin" / "python", "-c", "import phasecal", folder=root)


WAYS: dict[str, Callable[[Path], None]] = {
    "pip": lambda root: by_pip(CHECKOUT, root),
    "pip-git": lambda root: by_pip(f"git+{CHECKOUT.as_uri()}", root),
    "package": from_package,
    "git": from_git,
}


def main() -> None:
    # The builds then share their dependencies.
    os.environ.setdefault("CARGO_TARGET_DIR", str(CHECKOUT / "target"))
    for name in sys.argv[1:] or WAYS:
        with tempfile.TemporaryDirectory() as root, tempfile.TemporaryDirectory() as empty:
            WAYS[name](Path(root))
            binary, folder = Path(root) / "bin" / "phasecal", Path(empty)
            run(binary, "init", folder=folder)
            run(binary, "calibrate", "arrays/demo.toml", "--bench", "sim", "--out", "demo", folder=folder)
            run(binary, "calibrate", "array.toml", "--bench", "exec:python3 adapter.py", "--out", "own", folder=folder)
            readings = json.loads((folder / "demo" / "summary.json").read_text())["readings"]
            print(f"{name}: installed, and calibrated the demo in {readings} readings", flush=True)


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""Runs every test: those of the crate, then those of the Python package on a wheel installed outside the checkout.

python3 scripts/test.py [rust | python [PYTEST_OPTION ...]]
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent


def run(*words: str | Path, folder: Path = CHECKOUT) -> None:
    if status := subprocess.run([str(word) for word in words], cwd=folder, check=False).returncode:
        sys.exit(status)


def test_wheel(pytest_options: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        venv.create(root / "venv", with_pip=True)
        python = root / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
        pip: list[str | Path] = [python, "-m", "pip", "--quiet", "--disable-pip-version-check"]
        run(*pip, "wheel", "--no-deps", "--wheel-dir", root, CHECKOUT)
        run(*pip, "install", next(root.glob("phasecal-*-abi3-*.whl")), "-r", "tests/python/requirements.txt")
        run(
            python,
            "-B",
            "-m",
            "pytest",
            "-q",
            "-p",
            "no:cacheprovider",
            CHECKOUT / "tests/python",
            *pytest_options,
            folder=root,
        )


def main() -> None:
    part, *options = sys.argv[1:] or ["all"]
    if part not in ("all", "rust", "python"):
        sys.exit(__doc__)
    if part != "python":
        run("cargo", "test", "--locked")
    if part != "rust":
        test_wheel(options)


if __name__ == "__main__":
    main()

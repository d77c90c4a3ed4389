#!/usr/bin/env python3
"""Follows docs/tutorial.md in an empty folder, and rewrites its output blocks and its pictures.

Run it with a Python that has the package. The picture of the report needs Chromium.

`sh` and `python` blocks are run, and `diff` blocks are applied. Any other block right after one of them is its output.
"""

import argparse
import contextlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parent.parent / "docs"
STEP = re.compile(r"^```(sh|python|diff)\n((?:(?!```).*\n)*)```\n(?:\n```(text|toml)\n(?:(?!```).*\n)*```\n)?", re.M)
FIGURES = {
    "tutorial-pattern.svg": "first/figures/pattern-x.svg",
    "tutorial-residuals.svg": "first/figures/residuals.svg",
    "tutorial-aligned.svg": "aligned/figures/phase.svg",
}
REPORT, REPORT_PIXELS = "first/report.html", "1000,1108"
WIDTH, VALUE_COLUMN = 116, 15


def wrapped(printed: str) -> str:
    """Long lines of a summary are continued under their value."""
    lines = (textwrap.fill(line, WIDTH, subsequent_indent=" " * VALUE_COLUMN) for line in printed.splitlines())
    return "".join(line + "\n" for line in lines)


class Reader:
    """Python gets a folder of its own, since its part must work without the commands' results."""

    def __init__(self, command: str, root: Path) -> None:
        self.programs = {"phasecal": command, "python3": sys.executable}
        self.shell_folder, self.python_folder = root / "shell", root / "python"
        self.names: dict[str, Any] = {}
        self.shell_folder.mkdir()
        subprocess.run([command, "init", "--out", self.python_folder], check=True, stdout=subprocess.DEVNULL)
        sys.path.insert(0, str(self.python_folder))

    def sh(self, lines: str) -> str:
        printed = ""
        for line in lines.splitlines():
            program, *words = shlex.split(line)
            words.insert(0, self.programs.get(program, program))
            done = subprocess.run(words, cwd=self.shell_folder, capture_output=True, encoding="utf-8", check=False)
            if done.returncode:
                sys.exit(f"{line}\nfailed with status {done.returncode}:\n{done.stdout}{done.stderr}")
            printed += done.stdout
        return printed

    def python(self, source: str) -> str:
        with contextlib.chdir(self.python_folder), contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(source, self.names)
        return printed.getvalue()

    def diff(self, lines: str) -> str:
        """The block has a line with the file's name, a line to take out and a line to put in."""
        name, old, new = lines.splitlines()
        path = self.shell_folder / name.removeprefix("# ")
        text = path.read_text(encoding="utf-8")
        if old[1:] not in text:
            sys.exit(f"{path.name} has no line {old[1:]}")
        path.write_text(text.replace(old[1:], new[1:]), encoding="utf-8")
        return ""

    def follow(self, step: re.Match[str]) -> str:
        language, source, output_language = step.groups()
        printed = getattr(self, language)(source)
        output = f"\n```{output_language}\n{wrapped(printed)}```\n" if output_language else ""
        return f"```{language}\n{source}```\n{output}"


def copy_pictures(folder: Path, images: Path) -> None:
    images.mkdir(exist_ok=True)
    for name, source in FIGURES.items():
        shutil.copyfile(folder / source, images / name)
    options = ["--headless", "--no-sandbox", "--hide-scrollbars", f"--window-size={REPORT_PIXELS}"]
    options += ["--run-all-compositor-stages-before-draw", "--virtual-time-budget=2000"]  # Or tiles may be blank.
    screenshot = f"--screenshot={images / 'tutorial-report.png'}"
    subprocess.run(["chromium", *options, screenshot, (folder / REPORT).as_uri()], check=True, capture_output=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", default="phasecal", help="the command (default: the one on the PATH)")
    parser.add_argument("--print", action="store_true", help="print the page, and change no file")
    options = parser.parse_args()
    command = shutil.which(options.bin) or sys.exit(f"{options.bin} was not found")
    page = DOCS / "tutorial.md"
    with tempfile.TemporaryDirectory() as root:
        reader = Reader(str(Path(command).absolute()), Path(root))
        text = STEP.sub(reader.follow, page.read_text(encoding="utf-8"))
        if options.print:
            print(text, end="")
        else:
            copy_pictures(reader.shell_folder, DOCS / "images")
            page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()

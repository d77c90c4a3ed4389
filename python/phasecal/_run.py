"""Turns a call's keywords into the command's words, and runs them."""

from __future__ import annotations

import difflib
import inspect
import re
import shutil
import tempfile
import textwrap
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable, TypeVar

import numpy as np

from . import _native
from ._errors import Error, Note
from ._inputs import Inputs
from ._progress import LOG, Watcher
from ._results import Result, kind_of

if TYPE_CHECKING:
    from ._options import BenchLike

_Function = TypeVar("_Function", bound=Callable[..., Any])
# The options whose value may be a table in memory.
_TABLE_VALUES = ("FILE", "CHANNELS", "TAPER", "PROBE")
_DRY_RUN = ["dry-run", "reading-time-s", "write-time-s", "noise-db", "bit-error-deg"]


def keywords_of(command: str) -> dict[str, _native.Keyword]:
    """A dry run is a function of its own here, so `calibrate` lacks its options."""
    hidden = {"calibrate": _DRY_RUN, "dry-run": ["dry-run", "resume", "restart"]}.get(command, [])
    found = _native.keywords(command.replace("dry-run", "calibrate").split())
    return {keyword.flag.replace("-", "_"): keyword for keyword in found if keyword.flag not in hidden}


def in_keywords(message: str, command: str) -> str:
    """The message with the command's options called by their keywords."""
    known = {keyword.flag for keyword in _native.keywords(command.replace("dry-run", "calibrate").split())}

    def renamed(match: re.Match[str]) -> str:
        return f"`{match[1].replace('-', '_')}`" if match[1] in known else match[0]

    if message.startswith("error: "):
        message = " ".join(message[len("error: ") :].split("\n\n")[0].split())
        message = re.sub(r"'(--[a-z-]+)[^']*'", r"\1", message)
    return re.sub(r"(?<![\w/.-])--([a-z][a-z-]*)(?: <[^>]*>)?", renamed, message).replace("``", "`")


def documented(command: str) -> Callable[[_Function], _Function]:
    """Lists the command's options in a function's docstring and signature, for help() and completion."""

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        further = {name: keyword for name, keyword in keywords_of(command).items() if name not in signature.parameters}
        helps = {
            name: re.sub(r"--([a-z-]+)", lambda own: own[1].replace("-", "_"), it.help) for name, it in further.items()
        }
        helps["out"] = "A folder for the command's files; without it, none are written"
        if "timeout_s" in further:
            helps["reading"] = 'What a function returns: "power" in dBm, "power_mw", or "complex" [default: power]'
            helps["progress"] = "True or False for the bar, or a function of the readings taken and expected"
        lines = [textwrap.fill(f"{name}: {text}", 116, subsequent_indent="    ") for name, text in helps.items()]
        function.__doc__ = f"{inspect.getdoc(function)}\n\nKeywords:\n" + textwrap.indent("\n".join(lines), "    ")
        own += [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in helps]
        function.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
        return function

    return decorate


def word(value: Any) -> str:
    """One value, or several with commas between."""
    value = value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value
    if isinstance(value, (list, tuple, range)):
        return ",".join(map(word, value))
    return str(int(value) if isinstance(value, (bool, float)) and float(value).is_integer() else value)


def _words(name: str, keyword: _native.Keyword, value: Any, inputs: Inputs) -> list[str]:
    flag = f"--{keyword.flag}"
    if isinstance(value, (bool, np.bool_)) and keyword.words == 0:
        return [flag] if value else []
    if not keyword.value_name:
        raise TypeError(f"{name} must be True or False")
    if name == "array":
        return [f"{flag}={inputs.name_array(value)}"]
    if keyword.value_name in _TABLE_VALUES and not keyword.may_repeat:
        return [f"{flag}={inputs.name_table(name, value)}"]
    if isinstance(value, Mapping):
        return [f"{flag}={key}={word(own)}" for key, own in value.items()]
    is_several = isinstance(value, (list, tuple, range)) or np.ndim(value) > 0
    if keyword.words > 1 and is_several:
        return [flag, *map(word, value)]
    # A pair such as (30, 0) is one direction.
    is_compound = "," in keyword.value_name and is_several and len(value) > 0 and np.ndim(value[0]) == 0
    return [
        f"{flag}={word(own)}" for own in (value if keyword.may_repeat and is_several and not is_compound else [value])
    ]


def _option_words(command: str, options: Mapping[str, Any], inputs: Inputs) -> list[str]:
    keywords, words = keywords_of(command), []
    # Other values may need the array.
    for name in sorted(options, key=lambda name: name != "array"):
        if name not in keywords:
            near = "".join(f"; did you mean {own!r}?" for own in difflib.get_close_matches(name, keywords, 1))
            raise TypeError(
                f"{command.split()[-1].replace('-', '_')}() got an unexpected keyword argument {name!r}{near}"
            )
        if options[name] is not None and name not in ("out", "unit"):
            words += _words(name, keywords[name], options[name], inputs)
    return words


def run(
    command: str,
    inputs: Inputs,
    positional: list[str],
    options: Mapping[str, Any],
    kind: type[Result] | None = None,
    bench: BenchLike | None = None,
) -> Any:
    options = dict(options)
    is_live = "bench" in keywords_of(command)
    watcher = Watcher(options.pop("progress", None) if is_live else None)
    reading = options.pop("reading", None) if is_live else None
    if bench is not None:
        options["bench"] = inputs.name_bench(bench, reading)
    words = command.replace("dry-run", "calibrate --dry-run").split() + _option_words(command, options, inputs)
    out, unit = options.get("out"), options.get("unit")
    inputs.out, inputs.unit = None if out is None else Path(out), None if unit is None else str(unit)
    # Without a folder the readings are still journalled, and kept if the run fails.
    inputs.is_journal_only = out is None and "resume" in keywords_of(command) and not options.get("resume")
    spare = Path(tempfile.mkdtemp(prefix="phasecal-")) if inputs.is_journal_only else None
    inputs.out = spare or (inputs.out and inputs.out.absolute())
    try:
        outcome = _native.run([*words, "--", *positional], inputs, watcher)
    except BaseException as error:
        watcher.finish()
        told = [line for line in watcher.told if not line.startswith(("Measuring by", "Every reading so far"))]
        if watcher.taken and inputs.out and (inputs.out / "journal.jsonl").is_file():
            told.append(f"The readings so far are kept. out={str(inputs.out)!r} with resume=True goes on from there.")
            spare = None
        for line in told:
            LOG.warning(in_keywords(line, command))
        if isinstance(error, Error):
            error.args = (in_keywords(str(error), command),)
        raise
    finally:
        if spare:
            shutil.rmtree(spare, ignore_errors=True)
    watcher.finish()
    summary = outcome.summary()
    doubts = [
        effect["text"] + " (not fully corrected)"
        for effect in summary.get("bench_effects", [])
        if not effect["corrected"]
    ]
    for part in summary.get("conditions", []):
        doubts += [
            f"{Path(part['folder']).name}: {note}" for note in part["warnings"] if note not in summary["warnings"]
        ]
    for note in summary["warnings"] + doubts:
        warnings.warn(in_keywords(note, command), Note, stacklevel=3)
    return (kind or kind_of(summary))(summary, None if out is None else inputs.out, outcome)

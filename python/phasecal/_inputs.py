"""Gathers what a call gives in memory, under names that stand for it among the command's words."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _columns, _native
from ._array import Array
from ._errors import InputError, UsageError
from ._results import Constants, Result, load

if TYPE_CHECKING:
    from ._options import ArrayLike, BenchLike

# The table that a keyword takes from a result: the first of these that it has.
_FROM_RESULTS = {
    "constants": ["constants"],
    "rest": ["constants"],
    "states": ["states"],
    "harmonics": ["harmonics"],
    **dict.fromkeys(["channels", "baseline", "prior", "pilot", "stored_pilot", "run"], ["channels", "reflections"]),
}
_PATTERNS = ["pattern", "far_field", "element_pattern"]
# The keywords that name the summary.json of another run.
_STORED = ("standard", "sum", "pair")
_READINGS = ("power", "power_mw", "complex")


def _is_plain_array(value: Any) -> bool:
    """Whether it has values but no named columns."""
    if hasattr(value, "dtype"):
        return not value.dtype.names
    return isinstance(value, (list, tuple)) and not _columns.networks_in(value)


class Inputs:
    """The compiled module reads these attributes."""

    def __init__(self) -> None:
        self.tables: _columns.Held = {}
        self.summaries: dict[str, str] = {}
        self.array: _native.ArrayModel | None = None
        self.bench: _native.Bench | None = None
        self.plan: str | None = None
        self.runs: list[tuple[str, _native.ArrayModel, str | None]] = []
        self.out: Path | None = None
        self.is_journal_only = False
        self.unit: str | None = None
        self._array_file: str | None = None

    def name_array(self, array: ArrayLike) -> str:
        if isinstance(array, Array):
            self.array = array._model
            return "<array>"
        if not _columns.is_path(array):
            raise TypeError(f"array must be a phasecal.Array or the path of an array file, not {type(array).__name__}")
        self._array_file = os.fspath(array)
        return self._array_file

    def model(self) -> _native.ArrayModel:
        if self.array is None and self._array_file is None:
            raise UsageError("values by channel need the array")
        return self.array or _native.ArrayModel.from_file(self._array_file or "")[0]

    def name_bench(self, bench: BenchLike, reading: str | None) -> str | None:
        """Returns the name of a bench that phasecal opens itself."""
        if isinstance(bench, (str, os.PathLike)):
            if reading is not None:
                raise UsageError("`reading` is for a function or an object; a named bench says itself what it reads")
            return os.fspath(bench)
        reading = reading or getattr(bench, "reading", "power")
        if reading not in _READINGS:
            raise UsageError(f"`reading` must be one of {', '.join(map(repr, _READINGS))}, not {reading!r}")
        sweep = getattr(bench, "measure_sweep", None)
        function = sweep or getattr(bench, "measure", bench)
        if not callable(function):
            raise TypeError(
                "the bench must be a function of (state, frequency_hz), an object with `measure`, or a name"
            )
        identity = getattr(bench, "identity", None)
        listed, longest = getattr(bench, "measure_list", None), getattr(bench, "longest_list", None)
        if listed is not None and not (callable(listed) and isinstance(longest, (int, np.integer)) and longest >= 1):
            raise TypeError("a bench with a method `measure_list` needs `longest_list`, a whole number from 1 up")
        lists = None if listed is None or longest is None else (listed, int(longest))
        self.bench = _native.Bench(
            function, reading, sweep is not None, identity if isinstance(identity, str) else None, lists
        )
        return None

    def by_channel(self, keyword: str, heading: str, values: Any) -> dict[str, Any]:
        """The columns of [channel] or [frequency, channel]."""
        model, values = self.model(), _columns.in_channel_order(values, keyword)
        channels, frequencies_hz = model.channel_count, np.array(model.frequencies_hz)
        serves_all = len(frequencies_hz) == 1 or keyword in ("taper", "constants", "rest")
        if values.shape == (channels,) and serves_all:
            return {"channel": np.arange(channels), heading: values}
        if values.shape != (len(frequencies_hz), channels):
            shapes = f"[frequency, channel] as ({len(frequencies_hz)}, {channels})"
            raise InputError(f"{keyword} has the shape {values.shape}, and the array needs {shapes}")
        return {"channel": [np.arange(channels)], "frequency_hz": frequencies_hz[:, None], heading: values}

    def _of_plain_array(self, keyword: str, values: Any) -> dict[str, Any]:
        values = _columns.in_channel_order(values, keyword)
        if keyword in ("directions", "beams"):
            if values.ndim != 2 or values.shape[1] != 2:
                raise InputError(f"{keyword} has the shape {values.shape}; it needs rows of (theta_deg, phi_deg)")
            return {"theta_deg": values[:, 0], "phi_deg": values[:, 1]}
        if keyword in ("constants", "rest"):
            return self.by_channel(keyword, "weight" if values.dtype.kind == "c" else "phase_code", values)
        if keyword != "taper" and _FROM_RESULTS.get(keyword, [""])[0] != "channels":
            raise TypeError(f"{keyword} needs named columns, as a dictionary or a DataFrame has")
        if keyword != "taper" and values.dtype.kind != "c":
            raise InputError(f"{keyword} must be complex gains; give levels as columns amplitude_db and phase_deg")
        if values.dtype.kind != "c" and not (values > 0).any():
            raise InputError("taper must be linear weights; give levels as columns channel and amplitude_db")
        return self.by_channel(keyword, "field", values.astype(complex))

    def name_table(self, keyword: str, value: Any, name: str | None = None) -> str:
        """A path, or the name under which a table in memory is held."""
        name = name or f"<{keyword}>"
        if _columns.is_path(value) and keyword in _FROM_RESULTS and os.path.isdir(value):
            value = load(value)
        if _columns.is_path(value):
            return str(os.fspath(value))
        if keyword in _STORED and isinstance(value, Result):
            return str(value._own_folder() / "summary.json")
        if keyword in (*_STORED, "limits", "plan"):
            raise TypeError(f"{keyword} must be a path" + (", or a result that has a folder" * (keyword in _STORED)))
        if _columns.is_network(value):
            return _columns.hold_network(self.tables, name, value)
        if isinstance(value, Result):
            wanted = _FROM_RESULTS.get(keyword, _PATTERNS)
            found = [table for table in wanted if table in value.tables]
            if not found:
                raise UsageError(f"{keyword} needs a result with the table {wanted[0]}")
            self.summaries[name] = json.dumps(value.summary)
            value = value.tables[found[0]]
        elif isinstance(value, Constants):
            codes = {own: getattr(value, own) for own in ("phase_code", "attenuator_code", "enabled")}
            rows = {"channel": [np.arange(value.enabled.shape[-1])], "frequency_hz": value.frequencies_hz[:, None]}
            value = {**(codes if value.weights is None else {"weight": value.weights}), **rows}
        elif _is_plain_array(value):
            value = self._of_plain_array(keyword, value)
        return _columns.hold(self.tables, name, value)

    def name_readings(self, columns: dict[str, Any], by_step: bool) -> str:
        """A log of states from [reading, channel] codes, or a plan's readings; either may be [frequency, reading]."""
        is_log = np.ndim(columns.get("phase_code", 0)) == 2 and "channel" not in columns
        if not (is_log or by_step):
            return self.name_table("readings", columns)
        readings = next(np.shape(columns[own]) for own in ("power_dbm", "power_mw", "field") if own in columns)
        model, steps, row = self.model(), readings[-1] if readings else 0, (1,) * (len(readings) - 1) + (-1,)
        for keyword, prefix in [("phase_code", "code"), ("attenuator_code", "attenuator"), ("enabled", "enabled")]:
            if is_log and keyword in columns:
                codes = _columns.in_channel_order(columns.pop(keyword), keyword)
                if codes.shape != (steps, model.channel_count):
                    needed = (
                        f"readings of the shape {readings} need [reading, channel] as ({steps}, {model.channel_count})"
                    )
                    raise InputError(f"{keyword} has the shape {codes.shape}, and {needed}")
                columns.update({f"{prefix}_{channel}": own.reshape(row) for channel, own in enumerate(codes.T)})
        if len(readings) == 2 or "frequency_hz" not in columns:
            frequencies_hz = np.ravel(columns.get("frequency_hz", model.frequencies_hz))
            if (readings[:-1] or (1,)) != (len(frequencies_hz),):
                needed = f"[frequency, reading] as ({len(frequencies_hz)}, {steps}), or their frequency_hz"
                raise InputError(f"the readings have the shape {readings}, and need {needed}")
            columns["frequency_hz"] = frequencies_hz.reshape(row[::-1])
        if by_step:
            columns["step"] = np.arange(steps).reshape(row)
        return self.name_table("readings", columns)

    def name_run(self, number: int, run: Any) -> str:
        """A folder, a result, or an array with the channels that were measured at its probe."""
        name, unit = f"<run {number}>", None
        channels: Any
        if _columns.is_path(run):
            return str(os.fspath(run))
        if isinstance(run, Result):
            if run._array is None:
                return str(run._own_folder())
            model, channels, unit = run._array, run, run.summary.get("unit")
            if "probe_position_mm" not in run.summary:
                raise UsageError(f"run {number} is no result of calibrate or solve")
        elif isinstance(run, tuple) and len(run) == 2:
            model, channels = (run[0] if isinstance(run[0], Array) else Array.from_file(run[0]))._model, run[1]
        else:
            raise TypeError(f"run {number} must be a folder, a result, or a tuple of an array and its channels")
        self.runs.append((name, model, unit))
        own = Inputs()
        own.tables, own.summaries, own.array = self.tables, self.summaries, model
        if _columns.is_path(channels) and not os.path.isdir(channels):
            channels = _columns.from_native(_native.load_table(channels))
        own.name_table("run", channels, os.path.join(name, "channels.csv"))
        return name

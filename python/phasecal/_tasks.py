"""One function for each command."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, cast

import numpy as np

from ._columns import is_path
from ._errors import InputError
from ._inputs import Inputs
from ._results import Calibration, Export, Pattern, Plan, Result, load
from ._run import documented, run
from ._samples import as_file

if TYPE_CHECKING:
    from collections.abc import Iterable

    from numpy.typing import ArrayLike as Numbers
    from typing_extensions import Unpack

    from . import _options
    from ._options import ArrayLike, BenchLike, Path, Table


def _start(array: ArrayLike) -> tuple[Inputs, str]:
    inputs = Inputs()
    return inputs, inputs.name_array(array)


@documented("calibrate")
def calibrate(array: ArrayLike, bench: BenchLike, **options: Unpack[_options.Calibrate]) -> Calibration:
    """Measures every channel on a bench, and works out the constants that align the array.

    `bench(state, frequency_hz)` sets the array to `state`, lets it settle, and returns the power in dBm. An object with
    such a method `measure` will do, and so will a name as the command takes it, such as "sim". It is called on the
    thread that called this function.

    Its exceptions, and Ctrl-C, come back as they are. The readings so far are then in the journal, and the same call
    with `resume=True` goes on from there. Readings that support no result raise `Refused`.
    """
    inputs, name = _start(array)
    return cast(Calibration, run("calibrate", inputs, [name], options, bench=bench))


@documented("dry-run")
def dry_run(array: ArrayLike, bench: BenchLike | None = None, **options: Unpack[_options.DryRun]) -> Result:
    """Gives the readings, the bench time and the accuracy to expect of `calibrate`, and switches nothing."""
    inputs, name = _start(array)
    return cast(Result, run("dry-run", inputs, [name], options, bench=bench))


@documented("check")
def check(array: ArrayLike, bench: BenchLike, **options: Unpack[_options.Check]) -> Result:
    """Tries a bench before a long run: its noise, drift and speed, and what it does to readings."""
    inputs, name = _start(array)
    return cast(Result, run("check", inputs, [name], options, bench=bench))


@documented("recheck")
def recheck(array: ArrayLike, bench: BenchLike, **options: Unpack[_options.Recheck]) -> Calibration:
    """Names the few channels that have changed since `baseline`, with new constants. It needs `reading="complex"`."""
    inputs, name = _start(array)
    return cast(Calibration, run("recheck", inputs, [name], options, bench=bench))


@documented("reflections")
def reflections(array: ArrayLike, bench: BenchLike, **options: Unpack[_options.Reflections]) -> Result:
    """Finds breaks and added loss from the signal that the aperture reflects. It needs `reading="complex"`."""
    inputs, name = _start(array)
    return cast(Result, run("reflections", inputs, [name], options, bench=bench))


@documented("coupling")
def coupling(array: ArrayLike, bench: BenchLike, **options: Unpack[_options.Coupling]) -> Result:
    """Measures the neighbours' coupling from the reflected signal. It needs `reading="complex"`."""
    inputs, name = _start(array)
    return cast(Result, run("coupling", inputs, [name], options, bench=bench))


@documented("solve")
def solve(
    array: ArrayLike,
    readings: Table = None,
    *,
    samples: Numbers | None = None,
    phase_code: Numbers | None = None,
    power_dbm: Numbers | None = None,
    power_mw: Numbers | None = None,
    field: Numbers | None = None,
    attenuator_code: Numbers | None = None,
    enabled: Numbers | None = None,
    channel: Numbers | None = None,
    frequency_hz: Numbers | None = None,
    plan: Result | Path | None = None,
    **options: Unpack[_options.Solve],
) -> Calibration:
    """Works out the channels and the constants from recorded readings.

    Give `readings`: a file, a journal, a table with the file's columns, or scikit-rf networks. Or give the readings as
    `power_dbm`, `power_mw` or a complex `field`, with one of:

    - `phase_code` as [reading, channel], for a log of whole states in the order of reading;
    - `plan`, whose steps they follow;
    - `channel` and `phase_code` as [reading], for REV or MTE sweeps.

    With the first two, readings at several frequencies are [frequency, reading]: at `frequency_hz`, or else at all of
    the array's in rising order. NaN is a missing reading.

    For a digital array, give `samples`: complex, as [channel, sample] or [sample, channel].
    """
    inputs, name = _start(array)
    codes = dict(phase_code=phase_code, attenuator_code=attenuator_code, enabled=enabled, channel=channel)
    levels = dict(power_dbm=power_dbm, power_mw=power_mw, field=field)
    columns = {key: own for key, own in dict(codes, **levels, frequency_hz=frequency_hz).items() if own is not None}
    if samples is not None:
        if readings is not None or columns or plan is not None:
            raise TypeError("solve() takes `samples` alone, with no readings or states; their frequency is `centre_hz`")
        with as_file(samples) as path:
            return cast(Calibration, run("solve", inputs, [name, path], options))
    if len(columns.keys() & levels) != (readings is None) or (readings is not None and columns):
        raise TypeError("solve() takes either `readings`, or one of power_dbm, power_mw and field with their states")
    source = (
        inputs.name_table("readings", readings)
        if readings is not None
        else inputs.name_readings(columns, plan is not None)
    )
    if isinstance(plan, Result):
        if plan.summary["command"] != "plan":
            raise TypeError("plan must be a result of plan(), or the path of a plan.json")
        planned, steps = plan.summary["readings"], np.size(columns.get("step", []))
        if columns and steps != planned:
            raise InputError(f"the plan has {planned} steps, and there are {steps} readings")
        inputs.plan, plan = plan.files["plan.json"].decode(), "<plan>"
    return cast(Calibration, run("solve", inputs, [name, source], {**options, "plan": plan}))


@documented("plan")
def plan(array: ArrayLike, **options: Unpack[_options.Plan]) -> Plan:
    """Makes the states for a rig that runs by itself; `solve` takes its readings back."""
    inputs, name = _start(array)
    return cast(Plan, run("plan", inputs, [name], options, Plan))


@documented("combine")
def combine(
    runs: Iterable[Result | Path | tuple[ArrayLike, Table]], **options: Unpack[_options.Combine]
) -> Calibration:
    """Makes one result of runs at several probe positions, which averages echoes down and shows a misplaced probe.

    A run is a result of `calibrate` or `solve`, its folder, or a tuple of an array with its probe and the gains.
    """
    inputs = Inputs()
    several = [runs] if isinstance(runs, (str, Result)) or hasattr(runs, "__fspath__") else runs
    return cast(Calibration, run("combine", inputs, [inputs.name_run(*own) for own in enumerate(several)], options))


@documented("diagnose")
def diagnose(array: ArrayLike, channels: Table, **options: Unpack[_options.Diagnose]) -> Calibration:
    """Names the dead, weak and mis-phased channels, half-rows and modules of an array that should be aligned.

    `channels` and `baseline` are results, tables, files, or complex gains as [channel] or [frequency, channel].
    """
    inputs, name = _start(array)
    return cast(Calibration, run("diagnose", inputs, [name, inputs.name_table("channels", channels)], options))


@documented("refresh")
def refresh(array: ArrayLike, channels: Table, **options: Unpack[_options.Refresh]) -> Calibration:
    """Brings factory gains and constants up to date from two pilot readings, `stored_pilot` and `pilot`."""
    inputs, name = _start(array)
    return cast(Calibration, run("refresh", inputs, [name, inputs.name_table("channels", channels)], options))


@documented("export")
def export(array: ArrayLike, channels: Table, *further: Table, **options: Unpack[_options.Export]) -> Export:
    """Works out the constants of beams, as arrays and in forms that a controller loads. The usual `format` is csv.

    `channels` is a result, a table, a file, or complex gains as [channel] or [frequency, channel]. `steer_deg` is
    (theta, phi) or a list of them, and `taper` may be each channel's linear weight. `further` are the channels of
    other conditions.
    """
    inputs, name = _start(array)
    given = [load(own) if is_path(own) and os.path.isdir(own) else own for own in (channels, *further)]
    each = [part for own in given for part in (own.conditions if isinstance(own, Calibration) else [own])]
    labels = [f"<channels {number}>" if len(each) > 1 else None for number in range(len(each))]
    positional = [name, *(inputs.name_table("channels", own, label) for own, label in zip(each, labels))]
    return cast(Export, run("export", inputs, positional, {"format": "csv", **options}, Export))


@documented("pattern")
def pattern(array: ArrayLike, channels: Table = None, **options: Unpack[_options.Pattern]) -> Pattern:
    """Works out a pattern and its figures, from the design or from measured `channels`.

    `directions` may be rows of (theta_deg, phi_deg), and `taper` each channel's linear weight.
    """
    inputs, name = _start(array)
    return cast(Pattern, run("pattern", inputs, [name], {**options, "channels": channels}))


@documented("element-pattern")
def element_pattern(array: ArrayLike, *harmonics: Table, **options: Unpack[_options.ElementPattern]) -> Pattern:
    """Works out the embedded element pattern from results of the harmonic method at two distances."""
    inputs, name = _start(array)
    tables = [inputs.name_table("harmonics", own, f"<harmonics {number}>") for number, own in enumerate(harmonics)]
    return cast(Pattern, run("element-pattern", inputs, [name, *tables], options))


@documented("compare")
def compare(reference: Table, other: Table, **options: Unpack[_options.Compare]) -> Result:
    """Compares two patterns by level and by sector."""
    inputs = Inputs()
    names = [inputs.name_table("reference", reference), inputs.name_table("other", other)]
    return cast(Result, run("compare", inputs, names, options))


@documented("convert")
def convert(file: Table, **options: Unpack[_options.Convert]) -> Result:
    """Reads an instrument's or a field solver's file, or a scikit-rf network, as a plain table."""
    inputs = Inputs()
    return cast(Result, run("convert", inputs, [inputs.name_table("file", file)], options))

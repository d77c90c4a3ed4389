"""Calibrates and diagnoses phased-array antennas, with as little as a power meter.

>>> array = phasecal.Array.from_file("array.toml")
>>> result = phasecal.calibrate(array, measure, out="unit-17")
>>> result.gains, result.status, result.constants.phase_code

Each function is the command of the same name, and its keywords are that command's options. Wherever the command reads
a file, the function also takes columns in memory, or an earlier result.
"""

from . import nearfield
from ._array import Array
from ._errors import BenchError, Error, InputError, Note, Refused, UsageError
from ._native import VERSION, State
from ._results import Calibration, Constants, Export, Pattern, Plan, Result, Scan, load
from ._tasks import (
    calibrate,
    check,
    combine,
    compare,
    convert,
    coupling,
    diagnose,
    dry_run,
    element_pattern,
    export,
    pattern,
    plan,
    recheck,
    reflections,
    refresh,
    solve,
)

__version__ = VERSION
__all__ = [
    "Array", "BenchError", "Calibration", "Constants", "Error", "Export", "InputError", "Note", "Pattern", "Plan",
    "Refused", "Result", "Scan", "State", "UsageError", "calibrate", "check", "combine", "compare", "convert",
    "coupling", "diagnose", "dry_run", "element_pattern", "export", "load", "nearfield", "pattern", "plan",
    "recheck", "reflections", "refresh", "solve",
]  # fmt: skip

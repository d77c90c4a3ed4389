"""The types of the functions' arguments. Only type checkers read this file; a test holds it against the command."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, Protocol, TypedDict

from numpy.typing import ArrayLike as Numbers

from ._array import Array
from ._native import State
from ._results import Result

Path = str | PathLike[str]
ArrayLike = Array | Path
# A path, a result, a dictionary of columns, a DataFrame, a NumPy array or scikit-rf networks.
Table = Any
# A number, or text with its unit, such as "9.4GHz".
Quantity = float | str
Method = Literal["auto", "rev", "mte", "walsh", "coded", "dynamic", "harmonic"]
# None shows a bar in terminals and notebooks. A function is given the readings taken and expected.
Progress = bool | None | Callable[[int, int], object]

class Instrument(Protocol):
    def measure(self, state: State, frequency_hz: float, /) -> Any: ...

class Sweeper(Protocol):
    def measure_sweep(self, state: State, frequencies_hz: Any, /) -> Any: ...

BenchLike = Callable[[State, float], Any] | Instrument | Sweeper | Path

class Anywhere(TypedDict, total=False):
    out: Path | None
    unit: str | None
    condition: Mapping[str, Quantity] | None

class Common(Anywhere, total=False):
    column: Mapping[str, str | int]
    set: Mapping[str, Quantity]
    ignore: str | Sequence[str | int]
    where: Mapping[str, Quantity]
    scale: Mapping[str, float]
    offset: Mapping[str, float]
    sheet: str | Sequence[str]
    parameter: str | Sequence[str]
    first_channel: int | str | Sequence[str]
    encoding: str | Sequence[str]
    conjugate: bool | str | Sequence[str]

class Faults(Common, total=False):
    limits: Path
    dead_amplitude: float
    weak_amplitude: float
    mean_phase_deg: Quantity
    spread_deg: Quantity
    channel_phase_deg: Quantity
    remove_tilt: bool

class Codes(TypedDict, total=False):
    method: Method
    states: bool
    shifter_model: Literal["bits", "harmonics", "table"]
    rest_code: int
    rest: Table

class Measuring(Codes, total=False):
    readings: int
    seed: int
    rests: int
    target_deg: Quantity

class Connection(TypedDict, total=False):
    reading: Literal["power", "power_mw", "complex"]
    progress: Progress
    timeout_s: Quantity

class Journal(TypedDict, total=False):
    resume: bool
    restart: bool

class Calibrating(Faults, Measuring, Connection, total=False):
    constants: Table
    pilot: bool
    verify: bool
    max_level_dbm: Quantity
    grouped: bool
    link: Literal["rev", "mte"]
    pause: bool
    constants_at_hz: Numbers

class Calibrate(Calibrating, Journal): ...

class DryRun(Calibrating, total=False):
    reading_time_s: Quantity
    write_time_s: Quantity
    noise_db: Quantity
    bit_error_deg: Quantity

class Check(Common, Connection, total=False):
    readings: int

class Reflecting(Check, Journal, total=False):
    seed: int
    max_level_dbm: Quantity

class Reflections(Reflecting, total=False):
    baseline: Table

class Recheck(Reflecting):
    baseline: Table

class Coupling(Reflecting, total=False):
    channels: Table

class Solve(Faults, Codes, total=False):
    reference: int
    focused: bool
    cycle_hz: Quantity
    sample_rate_hz: Quantity
    centre_hz: Quantity
    constants_at_hz: Numbers

class Errors(TypedDict, total=False):
    error_deg: Quantity
    error_db: Quantity

class Plan(Common, Measuring, Errors, total=False):
    prior: Table
    reference: int

class Combine(Faults, total=False):
    array: ArrayLike
    turned_deg: Numbers
    gate_ns: Quantity

class Diagnose(Faults, total=False):
    baseline: Table

class Refresh(Faults):
    stored_pilot: Table
    pilot: Table

class Export(Common, total=False):
    format: str | Sequence[str]
    steer_deg: Numbers
    beams: Table
    frequency_hz: Numbers
    taper: Table
    states: Table
    compensate: bool
    temperature_c: Quantity | Numbers
    date: Any
    gain_table: Table
    transmit: bool

class Directions(TypedDict, total=False):
    directions: Table
    cut_deg: Numbers
    uv_map: int
    grid: tuple[int, int]
    az_el_deg: tuple[float, float, float]

class Pattern(Common, Errors, Directions, total=False):
    constants: Table
    aligned: bool
    steer_deg: Numbers
    quantise: bool
    difference: Literal["x", "y"]
    taper: Table
    frequency_hz: Quantity
    set_at_hz: Quantity
    probability: float

class ElementPattern(Common, Directions, total=False):
    probe_pattern: Table
    frequency_hz: Quantity

class Compare(Common, total=False):
    levels_db: Numbers
    sectors_deg: Numbers
    frequency_hz: Quantity

class Convert(Common, total=False):
    frequency_hz: Quantity
    number: int

class Gain(TypedDict, total=False):
    equipment_error: tuple[float, float]
    distance_error_mm: Quantity
    probe_gain_dbi: Quantity
    standard: Path | Result
    standard_gain_dbi: Quantity
    input_power_dbm: Quantity
    # In dB, or (dB, degrees).
    antenna_reflection: Numbers
    probe_reflection: Numbers
    source_reflection: Numbers
    load_reflection: Numbers

class Phaseless(Faults, Directions, Gain, total=False):
    frequency_hz: Numbers
    array: ArrayLike
    constants: Table
    size_mm: Numbers
    probe: Table
    sweep_columns: str
    ticra: str | Sequence[str]
    beam: Literal["auto", "sum", "difference-x", "difference-y"]
    sum: Path | Result

class Planar(Phaseless, total=False):
    to_z_mm: Quantity
    positions: Literal["fit", "first-order", "none"]
    magnetic: Table
    at_elements: Literal["all", "single"]

class Cylindrical(Phaseless, total=False):
    modes: int

class Spherical(Cylindrical, total=False):
    to_z_mm: Quantity
    route: Literal["far-field", "plane"]

class Fresnel(Common, Gain, total=False):
    frequency_hz: Quantity
    distance_mm: Quantity
    size_mm: Numbers
    elevation_deg: Quantity

class ScanPlan(Common, total=False):
    array: ArrayLike
    size_mm: Numbers
    frequency_hz: Numbers
    angle_deg: Quantity
    sidelobe_db: Quantity
    within_db: Quantity
    distance_mm: Quantity
    point_time: Quantity

class ThreeAntenna(Anywhere, total=False):
    frequency_hz: Quantity
    distance_mm: Quantity
    reflections: Numbers

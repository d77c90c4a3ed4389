"""What the tasks give."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _columns, _native
from ._errors import InputError

if TYPE_CHECKING:
    from collections.abc import Iterator

    from numpy.typing import NDArray

    TableMapping = Mapping[str, _columns.Columns]
else:
    TableMapping = Mapping

_CHANNELS = "channels half_rows modules constants"
_CALIBRATION = f"{_CHANNELS} shifters states dynamic_pattern harmonics delays fitted"
# What each command may have left in its folder.
_STORED_TABLES = {
    "calibrate": _CALIBRATION,
    "solve": _CALIBRATION,
    "combine": _CHANNELS,
    "recheck": f"{_CHANNELS} changes",
    "refresh": _CHANNELS,
    "diagnose": "channels half_rows modules",
    "nearfield": f"{_CHANNELS} far_field plane modes cut points",
    "plan": "plan rests",
    "pattern": "pattern",
    "element-pattern": "element_pattern",
    "compare": "comparison",
    "convert": "network far_field pattern",
    "reflections": "reflections",
    "coupling": "coupling",
}
_STORED_FILES = ["export.csv", "export.json", "export.h", "export.mem", "export.bin", "adar1000.json", "plan.json"]
_STORED_FILES += ["far_field.cut", "far_field.sph"]


class Tables(TableMapping):
    """A result's tables, named as their files are without `.csv`."""

    def __init__(self, sources: dict[str, _columns.Columns | InputError]) -> None:
        self._sources = sources

    def __getitem__(self, name: str) -> _columns.Columns:
        if name not in self._sources:
            raise KeyError(f"this result has no table {name!r}, but {', '.join(self._sources) or 'none'}")
        source = self._sources[name]
        if isinstance(source, InputError):
            raise source
        return dict(source)

    def __contains__(self, name: object) -> bool:
        return name in self._sources

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __repr__(self) -> str:
        return f"<tables: {', '.join(self._sources)}>"


@dataclass(frozen=True, eq=False)
class Constants:
    """The codes to load, as [frequency, channel]; in an export, [frequency, beam, channel].

    A digital array has complex `weights` instead, and its codes are empty. A beam is the sum of weight times sample.
    """

    __module__ = "phasecal"

    frequencies_hz: NDArray[np.float64]
    phase_code: NDArray[np.int64]
    attenuator_code: NDArray[np.int64]
    enabled: NDArray[np.bool_]
    weights: NDArray[np.complex128] | None = None

    @classmethod
    def _of_weights(cls, frequencies_hz: NDArray[np.float64], weights: NDArray[np.complex128]) -> Constants:
        none = _columns.fixed(np.zeros((*weights.shape[:-1], 0), np.int64))
        return cls(frequencies_hz, none, none, _columns.fixed(weights != 0), _columns.fixed(weights))


class Result:
    """What a task gave. It prints as the command's text, and shows its report in a notebook.

    Attributes:
        summary: The keys of summary.json.
        folder: Where its files are, if it has any.
    """

    __module__ = "phasecal"

    def __init__(self, summary: dict[str, Any], folder: Path | None, outcome: _native.Outcome | None) -> None:
        self.summary = summary
        self.folder = folder
        self._outcome = outcome

    def __getstate__(self) -> dict[str, Any]:
        """A copy holds all that the compiled outcome would give."""
        for name in dir(type(self)):
            if isinstance(getattr(type(self), name), cached_property):
                getattr(self, name, None)
        return {**vars(self), "_outcome": None}

    @property
    def _live(self) -> _native.Outcome:
        assert self._outcome
        return self._outcome

    @cached_property
    def tables(self) -> Tables:
        """Each is a dictionary of NumPy columns, which `pandas.DataFrame` takes. Empty cells are masked."""
        return Tables({Path(name).stem: _columns.from_native(table) for name, table in self._live.tables()})

    @cached_property
    def files(self) -> dict[str, bytes]:
        """The files that are no tables, such as an export's, by name."""
        return self._live.files()

    @cached_property
    def report_html(self) -> str | None:
        """The page of report.html, if the task has one."""
        return self._live.report_html()

    @cached_property
    def _text(self) -> str:
        return self._live.text().rstrip()

    @cached_property
    def _array(self) -> _native.ArrayModel | None:
        return self._live.array()

    @property
    def warnings(self) -> list[str]:
        """What a careful user should know of this result."""
        return list(self.summary["warnings"])

    @property
    def condition(self) -> dict[str, Any]:
        """The mode, polarisation and temperature_c that it holds for, as far as they were stated."""
        return dict(self.summary.get("condition", {}))

    @cached_property
    def _parts(self) -> list[Calibration]:
        folders = [self.folder and self.folder / own["folder"] for own in self.summary.get("conditions", [])]
        return [Calibration(part.summary(), folder, part) for folder, part in zip(folders, self._live.parts())]

    @property
    def outside_limits(self) -> bool:
        """Whether it fails the `limits` or its verification, for which the command's exit status is 3."""
        verified = [check["agrees"] for check in self.summary.get("verification", [])]
        verdicts = [own.get("verdict") for own in [self.summary, *self.summary.get("conditions", [])]]
        return "fail" in verdicts or False in verified

    def _own_folder(self) -> Path:
        """For a task that reads the folder again."""
        if self.folder is None:
            raise TypeError("this needs a result that has a folder; give its task an `out`")
        if _native.load_summary(self.folder) != self.summary:
            raise InputError(f"{self.folder} no longer holds this result; a later run has replaced it")
        return self.folder

    def _table(self, name: str) -> _columns.Columns:
        if self._parts:
            raise AttributeError("this result holds several conditions; take one from its `conditions`")
        try:
            return self.tables[name]
        except KeyError as missing:
            raise AttributeError(*missing.args) from None

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str | None:
        # In a frame, the report's style and script stay apart from the notebook's.
        page = self.report_html
        style = "width:100%;height:40em;border:0;background:white;resize:vertical"
        return page and f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(page)}"></iframe>'


class Calibration(Result):
    """Measured channels. The arrays are [frequency, channel]."""

    __module__ = "phasecal"

    @property
    def conditions(self) -> list[Calibration]:
        """A result for each condition of a log. Most results have just one, themselves."""
        return list(self._parts) or [self]

    def _grid(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(-1, self.summary["channels"])

    @cached_property
    def _channels(self) -> _columns.Columns:
        columns = self._table("channels")
        gains = _native.gains(*(np.ma.filled(columns[name], np.nan) for name in ("amplitude_db", "phase_deg")))
        columns["gains"] = _columns.fixed(gains)
        for name, largest in zip(("sigma_db", "sigma_deg"), _native.largest_sigmas()):
            columns[name] = _columns.fixed(np.ma.filled(columns[name], largest))
        return {name: self._grid(values) for name, values in columns.items()}

    @property
    def frequencies_hz(self) -> NDArray[np.float64]:
        """The measured frequencies."""
        return self._channels["frequency_hz"][:, 0]

    @property
    def gains(self) -> NDArray[np.complex128]:
        """Relative to one factor common to all channels. An unmeasured channel's is 0."""
        return self._channels["gains"]

    @property
    def amplitude_db(self) -> NDArray[np.float64]:
        """Of the gains; masked where a channel is unmeasured."""
        return self._channels["amplitude_db"]

    @property
    def phase_deg(self) -> NDArray[np.float64]:
        """Of the gains; masked where a channel is unmeasured."""
        return self._channels["phase_deg"]

    @property
    def sigma_db(self) -> NDArray[np.float64]:
        """One standard deviation; 100 where nothing is known."""
        return self._channels["sigma_db"]

    @property
    def sigma_deg(self) -> NDArray[np.float64]:
        """One standard deviation; 104 where nothing is known."""
        return self._channels["sigma_deg"]

    @property
    def status(self) -> NDArray[np.str_]:
        """ok, weak, dead, stuck, misphased or unmeasured."""
        return self._channels["status"]

    @property
    def findings(self) -> list[dict[str, Any]]:
        """What to mend, the gravest first: each with its fault, text and channels."""
        if self._parts:
            return [{**finding, "condition": own.condition} for own in self._parts for finding in own.findings]
        return list(self.summary.get("findings", []))

    @cached_property
    def constants(self) -> Constants:
        """The codes or weights that align the array to boresight. A diagnosis and a pilot reading have none."""
        columns = {name: self._grid(values) for name, values in self._table("constants").items()}
        if "weight_re" in columns:
            return Constants._of_weights(
                columns["frequency_hz"][:, 0], columns["weight_re"] + 1j * columns["weight_im"]
            )
        enabled = _columns.fixed(columns["enabled"].astype(bool))
        return Constants(columns["frequency_hz"][:, 0], columns["phase_code"], columns["attenuator_code"], enabled)


class Pattern(Result):
    """Levels by direction, in the order in which the directions were given."""

    __module__ = "phasecal"

    @cached_property
    def _levels(self) -> _columns.Columns:
        return self._table("element_pattern" if "element_pattern" in self.tables else "pattern")

    @property
    def theta_deg(self) -> NDArray[np.float64]:
        """From boresight."""
        return self._levels["theta_deg"]

    @property
    def phi_deg(self) -> NDArray[np.float64]:
        """From x towards y."""
        return self._levels["phi_deg"]

    @property
    def amplitude_db(self) -> NDArray[np.float64]:
        """Relative to the peak; an element's, to boresight."""
        return self._levels["amplitude_db"]

    @property
    def directivity_dbi(self) -> float | None:
        """Of the sum beam; None for an element."""
        return self.summary.get("directivity_dbi")


class Scan(Calibration):
    """A far field, whose arrays are [frequency, direction]. With `array` it has the channels and constants too."""

    __module__ = "phasecal"

    @cached_property
    def _far(self) -> _columns.Columns:
        columns = self._table("far_field")
        # Each frequency has its own steps, unless the directions were given.
        counts = np.unique(columns["frequency_hz"], return_counts=True)[1]
        if len(set(counts)) > 1:
            raise AttributeError(
                "the frequencies differ in their directions; give directions, or use tables['far_field']"
            )
        return {name: values.reshape(len(counts), -1) for name, values in columns.items()}

    @property
    def frequencies_hz(self) -> NDArray[np.float64]:
        """The scan's frequencies."""
        return np.unique(self._table("channels" if "channels" in self.tables else "far_field")["frequency_hz"])

    @property
    def theta_deg(self) -> NDArray[np.float64]:
        """From boresight."""
        return self._far["theta_deg"]

    @property
    def phi_deg(self) -> NDArray[np.float64]:
        """From x towards y."""
        return self._far["phi_deg"]

    @property
    def e_theta(self) -> NDArray[np.complex128]:
        """The field along θ, with its phase referred to the origin."""
        return self._far["e_theta_re"] + 1j * self._far["e_theta_im"]

    @property
    def e_phi(self) -> NDArray[np.complex128]:
        """The field along φ."""
        return self._far["e_phi_re"] + 1j * self._far["e_phi_im"]

    @property
    def level_db(self) -> NDArray[np.float64]:
        """Of both components together, relative to the peak."""
        return self._far["amplitude_db"]

    @property
    def valid(self) -> NDArray[np.bool_]:
        """Whether the scan covers the direction."""
        return self._far["valid"].astype(bool)

    @property
    def directivity_dbi(self) -> float | None:
        """At the middle frequency; None for a single line."""
        return self.summary.get("directivity_dbi")


class Plan(Result):
    """States for your own rig, as [step, channel]. `solve(array, plan=plan, power_dbm=…)` takes their readings."""

    __module__ = "phasecal"

    def _settings(self, part: int) -> NDArray[np.int32]:
        return self._live.settings(part).reshape(-1, self.summary["channels"])

    @cached_property
    def phase_code(self) -> NDArray[np.int32]:
        """Each channel's phase code at each step."""
        return self._settings(0)

    @cached_property
    def attenuator_code(self) -> NDArray[np.int32]:
        """0 is the least loss."""
        return self._settings(1)

    @cached_property
    def enabled(self) -> NDArray[np.bool_]:
        """False where a channel is switched off."""
        return self._settings(2).astype(bool)

    def __len__(self) -> int:
        return int(self.summary["readings"])


class Export(Result):
    """Constants for beams. `files` holds each format's bytes."""

    __module__ = "phasecal"

    @property
    def conditions(self) -> list[dict[str, Any]]:
        """The mode, polarisation and temperature_c of each set of tables."""
        return list(self.summary.get("table_conditions", [self.condition]))

    @cached_property
    def constants(self) -> Constants:
        """[frequency, beam, channel], after an axis of `conditions` if there are several.

        For the ADAR1000, an attenuator code counts its gain table from the strongest.
        """
        count, tables = len(self.conditions), self.summary["tables"]
        all_hz = np.array([table["frequency_hz"] for table in tables[: len(tables) // count]])
        frequencies_hz = all_hz[np.flatnonzero(np.diff(all_hz, prepend=0))]
        shape = (*[count] * (count > 1), len(frequencies_hz), -1, self.summary["channels"])
        if (weights := self._live.weights()).size:
            return Constants._of_weights(frequencies_hz, weights.reshape(shape))
        phase, attenuator, enabled = (self._live.settings(part).reshape(shape) for part in range(3))
        return Constants(frequencies_hz, phase.astype(np.int64), attenuator.astype(np.int64), enabled.astype(bool))


def kind_of(summary: dict[str, Any]) -> type[Result]:
    """The class of a stored result."""
    if summary.get("geometry", "fresnel") != "fresnel":
        return Scan
    if "fault_limits" in summary or "conditions" in summary:
        return Calibration
    return Pattern if summary["command"] in ("pattern", "element-pattern") else Result


def _stored_table(path: Path) -> _columns.Columns | InputError:
    """One table that cannot be read must not keep the others from loading."""
    try:
        return _columns.from_native(_native.load_table(path))
    except InputError as error:
        return error


def load(folder: str | os.PathLike[str]) -> Any:
    """Reads a folder of results back, whether the command or Python wrote it.

    It gives a Calibration, a Scan or a Pattern where the folder holds one, and else a Result with its tables and files.
    The numbers are those of the files, mostly to five decimals. All is read now, so a later run does not change it.
    """
    summary, folder = _native.load_summary(folder), Path(folder).absolute()
    result, tables = kind_of(summary)(summary, folder, None), {}
    for name in _STORED_TABLES.get(summary["command"], "").split():
        if (folder / f"{name}.csv").is_file():
            tables[name] = _stored_table(folder / f"{name}.csv")
    report = folder / "report.html"
    result.tables = Tables(tables)
    result.files = {name: (folder / name).read_bytes() for name in _STORED_FILES if (folder / name).is_file()}
    result.report_html = report.read_text(encoding="utf-8") if report.is_file() else None
    result._text = f"<phasecal.{type(result).__name__} of {summary['command']}, from {folder}>"
    result._array = None
    result._parts = [load(folder / own["folder"]) for own in summary.get("conditions", [])]
    return result

"""The array under test."""

from __future__ import annotations

import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _columns, _native
from ._errors import InputError, Note

if TYPE_CHECKING:
    from collections.abc import Mapping

    from numpy.typing import ArrayLike, NDArray


def _plain(keys: Mapping[str, Any], held: _columns.Held) -> dict[str, Any]:
    """The keys as an array file could hold them."""
    plain = {}
    for key, value in keys.items():
        if value is None:
            continue
        if key.endswith("_table"):
            plain[key] = os.fspath(value) if _columns.is_path(value) else _columns.hold(held, f"<{key}>", value)
        else:
            plain[key] = _plain(value, held) if hasattr(value, "items") else np.asarray(value).tolist()
    return plain


class Array:
    """Where the channels are, how they are set, and where the probe is.

    The arguments are the keys and tables of an array file. A `channel_table`, `shifter_table` or `pattern_table` may be
    columns in memory, and a `shifter_table` a list of scikit-rf networks.

    >>> Array(frequencies_hz=[9.4e9], layout=dict(rows=4, columns=8, dx_mm=16, dy_mm=16), control=dict(phase_bits=6))
    """

    __module__ = "phasecal"
    _model: _native.ArrayModel

    def __init__(
        self,
        *,
        frequencies_hz: ArrayLike,
        layout: Mapping[str, Any],
        control: Mapping[str, Any] | None = None,
        name: str | None = None,
        probe: Mapping[str, Any] | None = None,
        element: Mapping[str, Any] | None = None,
    ) -> None:
        held: _columns.Held = {}
        keys = dict(name=name, layout=layout, control=control, probe=probe, element=element)
        plain = _plain({"frequencies_hz": np.atleast_1d(frequencies_hz), **keys}, held)
        model, notes = _native.ArrayModel.from_keys(plain, held)
        if any("rising order" in note for note in notes):
            raise InputError("frequencies_hz must rise, as the first axis of readings and results does")
        self._model = self._of(model, notes)._model

    @classmethod
    def _of(cls, model: _native.ArrayModel, notes: list[str]) -> Array:
        for note in notes:
            warnings.warn(note, Note, stacklevel=3)
        array = cls.__new__(cls)
        array._model = model
        return array

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Array:
        """Reads an array file."""
        return cls._of(*_native.ArrayModel.from_file(path))

    @classmethod
    def from_toml(cls, text: str) -> Array:
        """Reads the text of an array file. Tables that it names are looked for in the working directory."""
        return cls._of(*_native.ArrayModel.from_toml(text))

    @property
    def name(self) -> str:
        """For reports and exports."""
        return self._model.name

    @property
    def frequencies_hz(self) -> NDArray[np.float64]:
        """In rising order."""
        return np.array(self._model.frequencies_hz)

    @property
    def phase_codes(self) -> int:
        """How many a shifter has."""
        return self._model.phase_codes

    @property
    def attenuator_codes(self) -> int:
        """How many an attenuator has; 1 if there are none."""
        return self._model.attenuator_codes

    @property
    def elements(self) -> _columns.Columns:
        """A table of channel, x_mm, y_mm, z_mm, design_db, row, address and any module, design_deg and normals."""
        return _columns.from_native(self._model.elements())

    @property
    def positions_mm(self) -> NDArray[np.float64]:
        """[channel, x y z]"""
        elements = self.elements
        return np.stack([elements["x_mm"], elements["y_mm"], elements["z_mm"]], axis=1)

    @property
    def channel_count(self) -> int:
        """The same as len(array)."""
        return self._model.channel_count

    def __len__(self) -> int:
        return self._model.channel_count

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Array) and self._model == other._model

    def __repr__(self) -> str:
        return f"<phasecal.Array {self.name!r}: {len(self)} channels, frequencies_hz={self.frequencies_hz}>"

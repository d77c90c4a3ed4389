"""Columns in memory, on their way to and from the compiled module."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ._errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Columns = dict[str, NDArray[Any]]
    # Tables by the names that stand for them.
    Held = dict[str, list[tuple[str, Any]]]

_FIELDS = ("field", "ex", "ey", "ez", "hx", "hy", "e_theta", "e_phi")


def is_path(value: object) -> bool:
    return isinstance(value, (str, os.PathLike))


def is_network(value: object) -> bool:
    """Whether it is a scikit-rf Network, which need not be installed for this."""
    return all(hasattr(value, name) for name in ("f", "s", "nports"))


def networks_in(value: Any) -> list[Any]:
    """The members of a NetworkSet, or of a list or dictionary of networks; none for anything else."""
    members = list(value.values()) if isinstance(value, dict) else getattr(value, "ntwk_set", value)
    return list(members) if isinstance(members, (list, tuple)) and all(map(is_network, members)) else []


def fixed(values: NDArray[Any]) -> NDArray[Any]:
    """A result's arrays are read-only, since later tasks would not see a change."""
    values.flags.writeable = False
    return values


def from_native(table: dict[str, NDArray[Any] | list[str]]) -> Columns:
    """A column with empty cells is a masked array."""
    columns: Columns = {}
    for name, values in table.items():
        array = fixed(np.array(values, dtype=str) if isinstance(values, list) else values)
        has_gaps = array.dtype.kind == "f" and np.isnan(array).any()
        columns[name] = np.ma.array(array, mask=np.isnan(array)) if has_gaps else array
    return columns


def in_channel_order(values: Any, name: str) -> NDArray[Any]:
    """The labels of a Series, or of a DataFrame's columns, say which channel each is."""
    if not hasattr(values, "iloc"):
        plain: NDArray[Any] = np.asanyarray(values)
        return plain
    labels = [re.search(r"\d+$", str(label)) for label in values.axes[-1]]
    numbers = [int(label[0]) for label in labels if label]
    if sorted(numbers) not in (list(range(len(labels))), list(range(1, len(labels) + 1))):
        raise InputError(
            f"the labels of {name} do not number the channels; if they are in order, give {name}.to_numpy()"
        )
    return np.asarray(_as_array(values)[..., np.argsort(numbers)])


def by_name(table: Any, name: str) -> dict[str, Any]:
    """The columns of a dictionary, a DataFrame or a structured array."""
    if getattr(getattr(table, "dtype", None), "names", None):
        return {heading: table[heading] for heading in table.dtype.names}
    if not hasattr(table, "keys") or hasattr(table, "dtype"):
        kinds = "a path, a dictionary of columns, a DataFrame or a result"
        raise TypeError(f"{name} must be {kinds}, not {type(table).__name__}")
    levels = [level for level in getattr(getattr(table, "index", None), "names", []) if level is not None]
    if levels and not any(level in table for level in levels):
        table = table.reset_index()
    return {str(heading): table[heading] for heading in table.keys()}  # noqa: SIM118


def _as_array(values: Any) -> NDArray[Any]:
    """Cells that are masked, None or missing become NaN."""
    if np.ma.is_masked(values):
        return np.asarray(np.ma.filled(values.astype(np.result_type(values, float)), np.nan))
    if hasattr(values, "isna") and values.isna().to_numpy().any():
        values = values.astype(object).where(values.notna(), None)
    array = np.asarray(values)
    if array.dtype == object:
        array = np.array([np.nan if cell is None else cell for cell in array.ravel()]).reshape(array.shape)
    return array


def _cells(heading: str, values: NDArray[Any]) -> list[tuple[str, Any]]:
    if heading in _FIELDS and values.dtype.kind != "c" and values.any():
        raise InputError(f"{heading} must be complex; levels need a name with their unit, such as power_dbm or ex_db")
    if heading.startswith("power_") and values.dtype.kind == "c":
        raise InputError(f"{heading} must be real; complex readings are called field")
    if heading in _FIELDS or values.dtype.kind == "c":
        prefix = "" if heading == "field" else f"{heading}_"
        values = np.where(np.isnan(values), complex(np.nan, np.nan), values)
        return [(prefix + "re", values.real.astype(float)), (prefix + "im", values.imag.astype(float))]
    if values.dtype.kind in "biu" and (values >= 0).all():
        return [(heading, values.astype(np.uint64))]
    if values.dtype.kind in "iuf":
        return [(heading, values.astype(float))]
    return [(heading, ["" if text == "nan" else text for text in values.astype(str).tolist()])]


def hold_network(held: Held, name: str, network: Any) -> str:
    ports = range(1, network.nports + 1)
    names = [f"S{to}{'_' if network.nports > 9 else ''}{source}" for to in ports for source in ports]
    values = np.reshape(network.s, (len(network.f), -1)).T
    return hold(held, name, {"parameter": np.array(names)[:, None], "frequency_hz": [network.f], "field": values})


def hold(held: Held, name: str, table: Any) -> str:
    """Keeps a table under a name, and returns that. Its columns are broadcast against each other."""
    if networks := networks_in(table):
        names = list(table) if isinstance(table, dict) else [network.name or "" for network in networks]
        if len(set(names)) < len(names):
            raise InputError(f"{name}: the networks need names of their own, such as ch3_code12")
        for own, network in zip(names, networks):
            hold_network(held, os.path.join(name, f"{own}.s2p"), network)
        held[name] = [("file", [f"{own}.s2p" for own in names])]
        return name
    columns = by_name(table, name)
    if "network" in columns:
        networks = list(columns.pop("network"))
        if not all(map(is_network, networks)):
            raise TypeError(f"{name}: the column network must hold scikit-rf networks")
        columns["file"] = [hold_network(held, f"{name} network {row}", own) for row, own in enumerate(networks)]
    arrays = {heading: _as_array(values) for heading, values in columns.items()}
    try:
        alike = np.broadcast_arrays(*arrays.values())
    except ValueError:
        alike = None
    # A column of rows beside a flat one would be spread over all pairs.
    if alike is None or len({array.ndim for array in arrays.values() if array.size > 1}) > 1:
        examples = {array.shape: heading for heading, array in arrays.items() if array.size != 1}
        shapes = ", ".join(f"{heading} {shape}" for shape, heading in examples.items())
        raise InputError(f"{name}: the columns differ in shape: {shapes}")
    held[name] = [cells for heading, values in zip(arrays, alike) for cells in _cells(heading, values.ravel())]
    return name

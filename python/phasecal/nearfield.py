"""From a near-field scan to the far field, the aperture, the channels and an acceptance record.

A scan is a file, or a table with the file's columns. In a dictionary, a complex array such as `ex` stands for its two
columns, and the columns are broadcast against each other, so a grid needs no flattening:

>>> planar(dict(x_mm=x, y_mm=y, z_mm=100, ex=field), frequency_hz=9.4e9)
"""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, cast

from ._inputs import Inputs
from ._results import Result, Scan
from ._run import documented, run, word

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from . import _options
    from ._options import Path, Table

__all__ = ["cylindrical", "fresnel", "phaseless", "plan", "planar", "spherical", "three_antenna"]


@documented("nearfield planar")
def planar(scan: Table, **options: Unpack[_options.Planar]) -> Scan:
    """Transforms a scan on a plane or a line: x_mm, y_mm and z_mm, with ex, ey or both."""
    inputs = Inputs()
    return cast(Scan, run("nearfield planar", inputs, [inputs.name_table("scan", scan)], options))


@documented("nearfield phaseless")
def phaseless(first: Table, second: Table, **options: Unpack[_options.Phaseless]) -> Scan:
    """Transforms two scans of amplitude alone, at two distances: x_mm, y_mm and z_mm, with ex_db or ey_db."""
    inputs = Inputs()
    names = [inputs.name_table("first", first), inputs.name_table("second", second)]
    return cast(Scan, run("nearfield phaseless", inputs, names, options))


@documented("nearfield cylindrical")
def cylindrical(scan: Table, **options: Unpack[_options.Cylindrical]) -> Scan:
    """Transforms a scan on a cylinder about the z axis: radius_mm, phi_deg and z_mm, with e_phi and ez."""
    inputs = Inputs()
    return cast(Scan, run("nearfield cylindrical", inputs, [inputs.name_table("scan", scan)], options))


@documented("nearfield spherical")
def spherical(scan: Table, **options: Unpack[_options.Spherical]) -> Scan:
    """Transforms a scan on a sphere: radius_mm, theta_deg and phi_deg, with e_theta and e_phi."""
    inputs = Inputs()
    return cast(Scan, run("nearfield spherical", inputs, [inputs.name_table("scan", scan)], options))


@documented("nearfield fresnel")
def fresnel(cuts: Table, **options: Unpack[_options.Fresnel]) -> Result:
    """Gives a far-field cut, as the table `cut`, from cuts at a finite range: azimuth_deg, elevation_deg and field."""
    inputs = Inputs()
    return cast(Result, run("nearfield fresnel", inputs, [inputs.name_table("cuts", cuts)], options))


@documented("nearfield plan")
def plan(**options: Unpack[_options.ScanPlan]) -> Result:
    """Plans a planar scan, whose points are the table `points`."""
    return cast(Result, run("nearfield plan", Inputs(), [], options))


@documented("nearfield three-antenna")
def three_antenna(*pairs: float | Result | Path, **options: Unpack[_options.ThreeAntenna]) -> Result:
    """Works out three antennas' gains from the pairs A-B, A-C and B-C: each an S21 in dB, or a stored scan."""
    inputs = Inputs()
    names = [word(pair) if isinstance(pair, Real) else inputs.name_table("pair", pair) for pair in pairs]
    return cast(Result, run("nearfield three-antenna", inputs, names, options))

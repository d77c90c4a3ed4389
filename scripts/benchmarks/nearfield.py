"""Near-field transforms: time, memory, and the error against fields known in closed form."""

import numpy as np

from .harness import LIGHT_MM_PER_S, Bench, Complexes, Reals, print_table

FREQUENCY_HZ = 10e9
WAVELENGTH_MM = LIGHT_MM_PER_S / FREQUENCY_HZ
WAVENUMBER = 2 * np.pi / WAVELENGTH_MM
AT = f"--frequency-hz {FREQUENCY_HZ}"
PLANE = "x_mm,y_mm,z_mm,ex_re,ex_im,ey_re,ey_im"


class Beams:
    """Point sources at the complex depth -j * depth: exact waves that look like Gaussian beams."""

    def __init__(self, side: int, aperture_mm: float, depth_mm: float) -> None:
        places = np.linspace(-aperture_mm / 2, aperture_mm / 2, side)
        taper = 0.2 + 0.8 * np.cos(np.pi * places / aperture_mm) ** 2
        self.sources = [
            (x, y, a * b) for x, a in zip(places, taper, strict=True) for y, b in zip(places, taper, strict=True)
        ]
        self.depth_mm = depth_mm

    def near(self, x: Reals, y: Reals, z: Reals) -> Complexes:
        field, along = np.zeros(x.shape, complex), (z + 1j * self.depth_mm) ** 2
        for own_x, own_y, weight in self.sources:
            distance = np.sqrt((x - own_x) ** 2 + (y - own_y) ** 2 + along)
            field += weight * np.exp(-1j * WAVENUMBER * distance - WAVENUMBER * self.depth_mm) / distance
        return field

    def error_db(self, bench: Bench, widest_deg: float) -> float:
        """The worst error of the x component, under the peak."""
        columns = ("theta_deg", "phi_deg", "e_theta_re", "e_theta_im", "e_phi_re", "e_phi_im")
        table = np.array(bench.read("out/far_field.csv", *columns))
        theta_deg, phi_deg, a, b, c, d = table[:, table[0] <= widest_deg]
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        found = (a + 1j * b) * np.cos(theta) * np.cos(phi) - (c + 1j * d) * np.sin(phi)
        u, v = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
        truth = sum(weight * np.exp(1j * WAVENUMBER * (u * x + v * y)) for x, y, weight in self.sources)
        truth = truth * np.exp(WAVENUMBER * self.depth_mm * (np.cos(theta) - 1))
        return float(20 * np.log10(np.abs(found - truth).max() / np.abs(truth).max()))


def write_plane(bench: Bench, beams: Beams, side: int, distance_mm: float, warp_mm: float, sway_mm: float = 0) -> None:
    line = (np.arange(side) - (side - 1) / 2) * 0.48 * WAVELENGTH_MM
    x, y = (grid.ravel() for grid in np.meshgrid(line, line))
    turn = np.pi * x / (120 * WAVELENGTH_MM)
    z = distance_mm + warp_mm * (
        np.cos(turn) / 2 + np.cos(4 * turn + np.pi / 2) / 3 + np.cos(10 * turn + np.pi / 3) / 6
    )
    x, y = x + sway_mm * np.sin(y / 200), y + sway_mm * np.cos(x / 300)
    field = beams.near(x, y, z)
    bench.write("scan.csv", PLANE, x, y, z, field.real, field.imag, -0.3 * field.imag, 0.3 * field.real)


def run_planar(bench: Bench) -> None:
    rows = []
    for side, warp, sway in [(317, 0.0, 0.0), (1001, 0.0, 0.0), (1001, 0.5, 0.0), (1001, 0.5, 0.05)]:
        # Wide beams, which a first-order correction does not already put right.
        beams = Beams(3, 0.2 * side * WAVELENGTH_MM, 2 * WAVELENGTH_MM)
        write_plane(bench, beams, side, 20 * WAVELENGTH_MM, warp * WAVELENGTH_MM, sway * WAVELENGTH_MM)
        cost = bench.run(f"nearfield planar scan.csv {AT} --out out", 1 if warp else 3)
        rows.append((f"{side} × {side}", warp, sway, cost.seconds, cost.megabytes, beams.error_db(bench, 40)))
    print_table("Planar scans in two polarisations", ["Points", "Warp, λ", "Sideways, λ", "s", "MB", "Error, dB"], rows)


def run_positions(bench: Bench) -> None:
    beams, rows = Beams(31, 120 * WAVELENGTH_MM, 50 * WAVELENGTH_MM), []
    for warp in [0.25, 2.0]:
        write_plane(bench, beams, 361, 60 * WAVELENGTH_MM, warp * WAVELENGTH_MM)
        for how in ["none", "first-order", "fit"]:
            bench.run(f"nearfield planar scan.csv {AT} --positions {how} --out out")
            rows.append((warp, how, beams.error_db(bench, 5), beams.error_db(bench, 15)))
    print_table("A warped scan", ["Warp, λ", "Correction", "Error within 5°, dB", "Within 15°, dB"], rows)


def dipole_fields(places: Reals, moments: Reals, theta: Reals, phi: Reals, radius_mm: float | None) -> list[Complexes]:
    """Along theta and phi, on a sphere or in the far field."""
    out = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], 1)
    across = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], 1)
    field = np.zeros(out.shape, complex)
    for place, moment in zip(places, moments, strict=True):
        if radius_mm is None:
            field += np.exp(1j * WAVENUMBER * out @ place)[:, None] * moment
            continue
        distance = np.linalg.norm(radius_mm * out - place, axis=1, keepdims=True)
        unit, x = (radius_mm * out - place) / distance, WAVENUMBER * distance
        radial = unit * (unit @ moment)[:, None]
        field += np.exp(-1j * x) / distance * (moment - radial + (3 * radial - moment) * (1 / x**2 + 1j / x))
    return [(field * axis).sum(1) for axis in (np.cross(across, out), across)]


def run_spherical(bench: Bench) -> None:
    rng, rows = np.random.default_rng(1), []
    for intervals, order in [(180, 170), (570, 540)]:
        places, moments = rng.normal(size=(2, 6, 3))
        places *= (order - 5 * order ** (1 / 3)) / WAVENUMBER / np.linalg.norm(places, axis=1, keepdims=True)
        grid = np.meshgrid(np.arange(intervals + 1), np.arange(2 * intervals))
        theta, phi = (np.asarray(np.pi / intervals * own.ravel(), np.float64) for own in grid)
        radius_mm = 2 * order / WAVENUMBER
        parts = [part for own in dipole_fields(places, moments, theta, phi, radius_mm) for part in (own.real, own.imag)]
        names = ("theta_deg", "phi_deg", "e_theta_re", "e_theta_im", "e_phi_re", "e_phi_im")
        bench.write(
            "scan.csv", "radius_mm," + ",".join(names), 0 * phi + radius_mm, np.degrees(theta), np.degrees(phi), *parts
        )
        cost = bench.run(f"nearfield spherical scan.csv {AT} --modes {order} --out out", 3)
        theta_deg, phi_deg, *found = bench.read("out/far_field.csv", *names)
        truth = np.array(dipole_fields(places, moments, np.radians(theta_deg), np.radians(phi_deg), None))
        error = np.abs(np.array(found[::2]) + 1j * np.array(found[1::2]) - truth).max() / np.abs(truth).max()
        rows.append((len(theta), order, cost.seconds, cost.megabytes, float(20 * np.log10(error))))
    print_table("Whole spheres", ["Points", "Orders", "s", "MB", "Error, dB"], rows)

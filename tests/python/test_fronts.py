"""The same readings give the same numbers and files through Python and through the command."""

import json
import sys
from pathlib import Path

import numpy as np
import phasecal
import pytest
from rigs import (
    LIGHT_MM_PER_S,
    Rig,
    array_file,
    assert_same_folders,
    command,
    dbm,
    some_gains,
    turn,
    worst_error,
    write_csv,
)

ADAPTER = """
import json, sys
sys.path.insert(0, {tests!r})
from rigs import Rig, dbm, some_gains
rig, codes = Rig(some_gains(16)), [0] * 16
for line in sys.stdin:
    request = json.loads(line)
    for channel, code in zip(request.get("channel", []), request.get("phase", [])):
        codes[channel] = code
    reply = dict(id=request["id"], power_dbm=dbm(rig.field(codes))) if "id" in request else dict(reading="power")
    print(json.dumps(reply), flush=True)
"""


@pytest.mark.parametrize("method", ["coded", "rev"])
def test_a_live_run(method):
    array = array_file()
    Path("adapter.py").write_text(ADAPTER.format(tests=str(Path(__file__).parent)))
    bench = f"exec:'{sys.executable}' -B adapter.py"
    text = command("calibrate", "array.toml", "--bench", bench, "--method", method, "--seed", 3, "--out", "a")
    result = phasecal.calibrate(array, Rig(some_gains(16)), method=method, seed=3, out="b")
    assert_same_folders("a", "b")
    assert str(result).splitlines()[:-1] == text.splitlines()[:-1]
    assert result.summary == json.loads(Path("a/summary.json").read_text())
    assert np.array_equal(phasecal.solve(array, "a/journal.jsonl").gains, result.gains)


def test_a_log_of_states():
    array, rig = array_file(), Rig(some_gains(16))
    codes = np.random.default_rng(0).integers(0, 64, (200, 16))
    levels = np.array([dbm(rig.field(own)) for own in codes])
    write_csv("log.csv", {**{f"code_{n}": codes[:, n] for n in range(16)}, "power_dbm": levels})
    command("solve", "array.toml", "log.csv", "--out", "a")
    result = phasecal.solve(array, phase_code=codes, power_dbm=levels, out="b")
    assert_same_folders("a", "b")
    assert worst_error(result.gains[0], rig.gains) < 0.01
    assert np.abs(result.tables["fitted"]["power_dbm"] - levels).mean() < 0.05


def measured(array, seed=1):
    gains = some_gains(len(array), 10, seed)
    gains[2] = 0
    write_csv("gains.csv", {"channel": np.arange(len(array)), "re": gains.real, "im": gains.imag})
    return gains


def test_diagnose_export_pattern_and_plan():
    array = array_file(more="attenuator_bits = 6\nattenuator_step_db = 0.5")
    gains, directions = measured(array), np.array([[0, 0], [20.5, 130], [-30, 0]])
    write_csv("towards.csv", {"theta_deg": directions[:, 0], "phi_deg": directions[:, 1]})
    command("diagnose", "array.toml", "gains.csv", "--out", "a1")
    assert phasecal.diagnose(array, gains, out="b1").status[0, 2] == "dead"
    beams = ["--steer-deg", "-30,0", "--beams", "towards.csv", "--taper", "taylor:25", "--date", "2030-01-02"]
    command("export", "array.toml", "gains.csv", "--format", "c,binary", *beams, "--unit", "7", "--out", "a2")
    options = dict(steer_deg=(-30, 0), beams=directions, taper="taylor:25", date="2030-01-02", unit=7)
    exported = phasecal.export(array, gains, format=["c", "binary"], out="b2", **options)
    assert exported.files["export.bin"] == Path("a2/export.bin").read_bytes()
    assert exported.constants.phase_code.shape == (1, 4, 16)
    command("pattern", "array.toml", "--channels", "gains.csv", "--directions", "towards.csv", "--out", "a3")
    phasecal.pattern(array, gains, directions=directions, out="b3")
    command("plan", "array.toml", "--method", "rev", "--out", "a4")
    phasecal.plan("array.toml", method="rev", out="b4")
    for number in "1234":
        assert_same_folders(f"a{number}", f"b{number}")


def test_combine_takes_results_folders_and_gains_alike():
    truth, results, arrays = some_gains(16), [], []
    for z_mm in (300, 365, 440, 545):
        arrays.append(array_file(more=f"[probe]\nposition_mm = [0, 0, {z_mm}]"))
        distances_mm = np.linalg.norm(arrays[-1].positions_mm - [0, 0, z_mm], axis=1)
        paths = np.exp(-2j * np.pi * 9.4e9 / LIGHT_MM_PER_S * distances_mm) * z_mm / distances_mm
        results.append(phasecal.calibrate(arrays[-1], Rig(truth * paths, "complex"), out=f"at-{z_mm}"))
    command("combine", *(result.folder for result in results), "--out", "a")
    phasecal.combine([phasecal.load(result.folder) for result in results], out="b")
    assert_same_folders("a", "b")
    assert worst_error(phasecal.combine(results).gains[0], phasecal.load("a").gains[0]) < 1e-5
    assert (
        worst_error(phasecal.combine(zip(arrays, (result.gains for result in results), strict=False)).gains[0], truth)
        < 0.005
    )


def test_a_scan():
    array, gains = array_file(), some_gains(16, 20)
    x, y = np.meshgrid(np.arange(-30, 31) * 14.0, np.arange(-30, 31) * 14.0)
    offsets = np.stack([x, y, np.full_like(x, 100)], axis=-1)[..., None, :] - array.positions_mm
    distances_mm, wavenumber = np.linalg.norm(offsets, axis=-1), 2 * np.pi * 9.4e9 / LIGHT_MM_PER_S
    field = (
        100 / distances_mm**2 * (1j * wavenumber + 1 / distances_mm) * np.exp(-1j * wavenumber * distances_mm)
    ) @ gains
    write_csv("<scan>", {"x_mm": x, "y_mm": y, "z_mm": np.full_like(x, 100), "ex_re": field.real, "ex_im": field.imag})
    command("nearfield", "planar", "<scan>", "--frequency-hz", "9.4GHz", "--array", "array.toml", "--out", "a")
    Path("<scan>").unlink()
    scan = phasecal.nearfield.planar(dict(x_mm=x, y_mm=y, z_mm=100, ex=field), frequency_hz=9.4e9, array=array, out="b")
    assert_same_folders("a", "b")
    assert worst_error(scan.gains[0], gains) < 0.05
    # In the plane φ = 0, E_θ of such sources is their array factor.
    near = (scan.phi_deg[0] == 0) & (scan.theta_deg[0] < 40)
    factor = (
        np.exp(1j * wavenumber * np.outer(np.sin(np.radians(scan.theta_deg[0, near])), array.positions_mm[:, 0]))
        @ gains
    )
    assert scan.valid[0, near].all() and worst_error(scan.e_theta[0, near], factor) < 0.08
    assert np.allclose(phasecal.load("a").e_theta, scan.e_theta, rtol=1e-6)


def test_a_pattern_is_the_direct_sum():
    array, weights = array_file(), some_gains(16, 40)
    theta_deg = np.linspace(-80, 80, 33)
    pattern = phasecal.pattern(array, taper=weights, directions=np.c_[theta_deg, 0 * theta_deg])
    phases = 2 * np.pi * 9.4e9 / LIGHT_MM_PER_S * np.outer(np.sin(np.radians(theta_deg)), array.positions_mm[:, 0])
    assert np.ptp(pattern.amplitude_db - dbm(np.exp(1j * phases) @ weights)) < 1e-3
    assert phasecal.compare(pattern, pattern).summary["stray_db"] < -100


def test_an_export_steers_the_beam():
    array, gains = array_file(), some_gains(16)
    codes = phasecal.export(array, gains, steer_deg=[(0, 0), (25, 0)]).constants.phase_code[0, 1]
    towards = np.exp(2j * np.pi * 9.4e9 / LIGHT_MM_PER_S * np.sin(np.radians(25)) * array.positions_mm[:, 0])
    assert abs(np.sum(gains * turn(codes) * towards)) > 0.998 * np.abs(gains).sum()


def test_the_wheel_has_the_command_with_its_exit_statuses():
    assert command("--version").split() == ["phasecal", phasecal.__version__]
    command("calibrate", "--no-such-option", status=2)
    command("calibrate", "missing.toml", "--bench", "sim", status=1)

"""Conditions, delay lines, arcs, two-state cells and the less usual logs from Python."""

import pickle

import numpy as np
import phasecal
import pytest
from rigs import dbm, some_gains, turn, worst_error

pytestmark = pytest.mark.filterwarnings("ignore::phasecal.Note")
LINE = dict(rows=1, columns=8, dx_mm=15)


def truth(mode, celsius):
    n = np.arange(8)
    return np.exp(1j * (n**2 * (0.7 if mode == "tx" else 1.9) + 0.002 * (n % 3) * celsius))


def test_a_log_of_conditions_gives_a_result_for_each_and_one_export(tmp_path):
    array = phasecal.Array(frequencies_hz=1e10, layout=LINE, control=dict(phase_bits=8))
    conditions = [(mode, celsius) for mode in ("tx", "rx") for celsius in (0.0, 70.0)]
    fields = np.concatenate([truth(*own) for own in conditions])
    log = dict(channel=np.tile(np.arange(8), 4), re=fields.real, im=fields.imag)
    log["mode"], log["temperature_c"] = (np.repeat(own, 8) for own in zip(*conditions, strict=True))
    result = phasecal.solve(array, log, out=tmp_path)
    with pytest.raises(AttributeError, match="several conditions"):
        _ = result.gains
    for whole in (result, phasecal.load(tmp_path), pickle.loads(pickle.dumps(result))):
        for part, (mode, celsius) in zip(whole.conditions, conditions, strict=True):
            assert part.condition == dict(mode=mode, temperature_c=celsius)
            assert np.ptp(np.angle(part.gains[0] / part.gains[0, 0] / truth(mode, celsius))) < 1e-5
    export = phasecal.export(array, result, temperature_c=[20, 50])
    assert export.constants.phase_code.shape == (4, 1, 1, 8)
    for codes, own in zip(export.constants.phase_code, export.conditions, strict=True):
        loaded = truth(own["mode"], own["temperature_c"]) * np.exp(2j * np.pi * codes[0, 0] / 256)
        assert np.ptp(np.angle(loaded / loaded[0])) < 2 * np.pi / 256
    cold, hot, received, _ = result.conditions
    assert phasecal.export(array, cold, hot, temperature_c=20).conditions == export.conditions[:1]
    with pytest.raises(phasecal.InputError, match="tx is needed"):
        phasecal.diagnose(array, cold, baseline=received)
    assert phasecal.calibrate(array, "sim", condition=dict(polarisation="V")).condition == dict(polarisation="v")


def test_delay_lines_hold_the_beam_where_phase_shifters_squint():
    for control, sine in ((dict(phase_bits=6), 0.5 * 9 / 11), (dict(phase_bits=8, delay_step_ps=1), 0.5)):
        array = phasecal.Array(frequencies_hz=[9e9, 11e9], layout=LINE, control=control)
        pattern = phasecal.pattern(array, steer_deg=(30, 0), set_at_hz=9e9, frequency_hz=11e9)
        assert np.sin(np.radians(pattern.summary["beam_theta_deg"])) == pytest.approx(sine, abs=1e-3)


def test_normals_and_gain_tables_may_be_columns_in_memory():
    angles = np.radians(np.linspace(-60, 60, 9))
    x, z = np.sin(angles), np.cos(angles)
    places = dict(channel=np.arange(9), x_mm=60 * x, y_mm=0 * x, z_mm=60 * z, normal_x=x, normal_z=z)
    law = dict(attenuator_code=np.arange(4), amplitude_db=[0, 1, 3, 7])
    control = dict(phase_bits=6, attenuator_bits=2, attenuator_table=law)
    array = phasecal.Array(
        frequencies_hz=1e10, layout=dict(channel_table=places), control=control, element=dict(cosine_exponent=2)
    )
    assert array.elements["normal_x"] == pytest.approx(x)
    fields = z * np.exp(2j * np.pi * 60 * z / 29.9792458) * 10 ** (np.array([0, 4, 6, 7, 0, 0, 0, 0, 0]) / 20)
    result = phasecal.solve(array, dict(channel=np.arange(9), re=fields.real, im=fields.imag))
    assert list(result.constants.attenuator_code[0]) == [3, 2, 1, 0, 3, 3, 3, 3, 3]


def test_two_state_cells_get_their_best_state():
    array = phasecal.Array(
        frequencies_hz=1e10, layout=dict(rows=3, columns=4, dx_mm=15, dy_mm=15), control=dict(phase_bits=1)
    )
    cells, random = np.exp(1j * np.arange(12) ** 2), np.random.default_rng(1)

    def level_dbm(codes):
        return 20 * np.log10(abs(31.6 + (1 - 2.0 * codes) @ cells))

    result = phasecal.calibrate(array, lambda state, _: level_dbm(state.phase_code) + random.normal(0, 0.01))
    every_state = np.arange(4096)[:, None] >> np.arange(12) & 1
    assert level_dbm(result.constants.phase_code[0]) > level_dbm(every_state).max() - 0.02


def line(**more):
    return phasecal.Array(frequencies_hz=1e10, layout=dict(LINE, **more), control=dict(phase_bits=6))


def test_a_ring_of_pairs_gives_the_gains():
    gains = some_gains(8)
    channel, code = (grid.ravel() for grid in np.meshgrid(np.arange(8), np.arange(0, 64, 8), indexing="ij"))
    reference = (channel + 1) % 8
    pairs = dict(channel=channel, reference=reference, phase_code=code)
    alone = dict(channel=np.arange(8), reference=np.arange(8), phase_code=np.zeros(8, int))
    log = {name: np.concatenate([pairs[name], alone[name]]) for name in pairs}
    fields = np.concatenate([gains[channel] * turn(code) + gains[reference], gains])
    assert worst_error(phasecal.solve(line(), dict(log, power_dbm=dbm(fields))).gains[0], gains) < 1e-4


def test_sweeps_of_every_code_give_the_responses_as_read():
    channel, code = (grid.ravel() for grid in np.meshgrid(np.arange(8), np.arange(64), indexing="ij"))
    fields = some_gains(8)[channel] * turn(code + 0.5 * np.sin(code + channel))
    result = phasecal.solve(line(), dict(channel=channel, phase_code=code, re=fields.real, im=fields.imag), states=True)
    states = result.tables["states"]
    found = 10 ** (states["amplitude_db"] / 20) * np.exp(1j * np.radians(states["phase_deg"]))
    assert worst_error(found, fields) < 1e-4


def test_constants_align_to_the_design_phases():
    design_deg, gains = 90.0 * (np.arange(8) % 4), some_gains(8)
    array = line(channel_table=dict(channel=np.arange(8), design_deg=design_deg))
    result = phasecal.solve(array, dict(channel=np.arange(8), re=gains.real, im=gains.imag))
    left = gains * turn(result.constants.phase_code[0]) * np.exp(-1j * np.radians(design_deg))
    assert np.abs(np.angle(left * left.sum().conj(), deg=True)).max() < 360 / 64


def test_a_baseline_shows_channels_in_reverse_order():
    array = phasecal.Array(frequencies_hz=1e10, layout=dict(LINE, rows=4, dy_mm=15), control=dict(phase_bits=6))
    gains = some_gains(32)
    result = phasecal.diagnose(array, gains.reshape(4, 8)[:, ::-1].ravel(), baseline=gains)
    assert "mirrored" in str(result)


def test_a_result_from_powers_is_refused_under_the_other_phase_sense(tmp_path):
    lead, lag = (
        phasecal.Array(frequencies_hz=1e10, layout=LINE, control=dict(phase_bits=6, phase_sense=sense))
        for sense in ("lead", "lag")
    )
    result = phasecal.calibrate(lead, "sim", out=tmp_path)
    for channels in (result, tmp_path, tmp_path / "channels.csv"):
        with pytest.raises(phasecal.InputError, match="worked out with phase_sense lead"):
            phasecal.export(lag, channels)

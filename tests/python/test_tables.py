"""Tables in and out: NumPy, pandas, scikit-rf and folders."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import phasecal
import pytest
import skrf
from rigs import CHECKOUT, Rig, array_file, dbm, some_gains, turn, worst_error
from skrf.networkSet import NetworkSet


def sweeps(gains, codes=range(0, 64, 8)):
    channel, code = (own.ravel() for own in np.meshgrid(np.arange(len(gains)), codes, indexing="ij"))
    return channel, code, gains.sum() + gains[channel] * (turn(code) - 1)


def test_sweeps_as_keywords_a_frame_or_a_structured_array():
    array, truth = array_file(), some_gains(16, 60)
    channel, code, field = sweeps(truth)
    frame = pd.DataFrame({"Element": channel, "phase_code": code, "Level": dbm(field)})
    columns = dict(channel="Element", power_dbm="Level")
    first = phasecal.solve(array, channel=channel, phase_code=code, power_dbm=dbm(field))
    assert first.summary["method"] == "rev" and worst_error(first.gains[0], truth) < 1e-6
    for table in (frame, frame.set_index("Element"), frame.to_records(index=False), frame.convert_dtypes()):
        assert np.array_equal(phasecal.solve(array, table, column=columns).gains, first.gains)


@pytest.mark.parametrize("method", ["coded", "walsh", "rev", "mte", "dynamic"])
def test_a_plan_runs_on_ones_own_rig(method):
    array, truth = array_file(frequencies_hz=[9.4e9, 9.401e9], more="can_switch_off = true"), some_gains(16, 60)
    plan = phasecal.plan(array, method=method, out="plan")
    assert plan.phase_code.shape == plan.enabled.shape == (len(plan), 16)
    fields = np.stack([(turn(plan.phase_code) * plan.enabled) @ own for own in (truth, truth[::-1])])
    readings = dict(field=fields) if method in ("walsh", "dynamic") else dict(power_dbm=dbm(fields))
    for given in (plan, phasecal.load("plan"), "plan/plan.json"):
        result = phasecal.solve(array, plan=given, **readings)
        assert worst_error(result.gains[0], truth) < 0.01 and worst_error(result.gains[1], truth[::-1]) < 0.01
    with pytest.raises(phasecal.InputError, match="steps"):
        phasecal.solve(array, plan=plan, field=fields[:, 1:])


def test_missing_readings_and_unmeasured_channels_give_no_nan():
    array, (channel, code, field) = array_file(), sweeps(some_gains(16, 60))
    for levels in (np.where(channel == 7, np.nan, dbm(field)), np.ma.array(dbm(field), mask=channel == 7)):
        with pytest.warns(phasecal.Note, match="8 rows have no reading"):
            result = phasecal.solve(array, channel=channel, phase_code=code, power_dbm=levels)
        assert (result.status[0, 7], result.gains[0, 7], result.sigma_db[0, 7]) == ("unmeasured", 0, 100)
        assert np.isfinite([result.gains, result.sigma_deg]).all() and result.phase_deg.mask.sum() == 1
        assert phasecal.diagnose(array, result, baseline=result).summary["unmeasured"] == [7]


def test_tables_are_the_files_and_a_folder_loads_back():
    options = dict(states=True, constants_at_hz=9.2e9, out="run")
    result = phasecal.calibrate(array_file(frequencies_hz=[9e9, 9.4e9]), "sim", **options)
    loaded = phasecal.load("run")
    assert isinstance(loaded, phasecal.Calibration) and loaded.summary == result.summary
    assert set(result.tables) == set(loaded.tables) == {path.stem for path in Path("run").glob("*.csv")}
    for name in ("channels", "constants", "states", "delays", "half_rows"):
        stored = pd.read_csv(f"run/{name}.csv").drop(columns=["flags", "p_amplitude"], errors="ignore")
        for own in (result, loaded):
            frame = pd.DataFrame(own.tables[name])[stored.columns]
            pd.testing.assert_frame_equal(frame, stored, check_dtype=False, atol=1e-5)
    assert pd.DataFrame(loaded.tables["modules"]).empty
    assert loaded.constants.frequencies_hz.tolist() == [9e9, 9.2e9, 9.4e9]
    assert np.array_equal(loaded.constants.phase_code, result.constants.phase_code)
    assert np.allclose(loaded.gains, result.gains, atol=1e-5) and loaded.report_html == result.report_html


def test_results_feed_later_tasks():
    array, rig = array_file(), Rig(some_gains(16))
    first = phasecal.calibrate(array, rig, states=True)
    for constants in (first, first.constants, first.constants.phase_code):
        loaded = phasecal.calibrate(array, rig, constants=constants)
        assert loaded.summary["diagnosis"][0]["rms_phase_deg"] < 2.5
    assert (
        phasecal.pattern(array, first, constants=first).directivity_dbi > phasecal.pattern(array, first).directivity_dbi
    )
    plain = phasecal.calibrate(array, rig)
    assert np.array_equal(phasecal.export(array, plain).constants.phase_code[:, 0], plain.constants.phase_code)
    assert phasecal.export(array, first, states=first).summary["tables"][0]["residual_deg"] < 2.5
    with pytest.raises(phasecal.InputError, match="constants loaded"):
        phasecal.export(array, loaded)


def network(name, s21, frequencies_hz=(9.3e9, 9.4e9, 9.5e9)):
    s = np.zeros((len(frequencies_hz), 2, 2), complex)
    s[:, 1, 0], s[:, 0, 1] = s21, np.conj(s21)
    return skrf.Network(frequency=skrf.Frequency.from_f(frequencies_hz, unit="Hz"), s=s, name=name)


def test_networks_stand_where_an_analysers_files_do():
    array, truth = array_file(2, 2), some_gains(4)
    channel, code, field = sweeps(truth)
    networks = [network(f"ch{own[0]}_code{own[1]}", own[2]) for own in zip(channel, code, field, strict=False)]
    for given in (networks[::-1], NetworkSet(networks), dict(channel=channel, phase_code=code, network=networks)):
        assert worst_error(phasecal.solve(array, given).gains[0], truth) < 1e-6
    Path("files").mkdir()
    for own in networks:
        own.write_touchstone(dir="files")
    assert np.allclose(phasecal.solve(array, "files").gains, phasecal.solve(array, networks).gains)
    with pytest.raises(phasecal.InputError, match="S31"):
        phasecal.solve(array, networks, parameter="S31")
    assert phasecal.convert(networks[0]).summary["parameters"] == ["S11", "S12", "S21", "S22"]


def test_an_array_from_keywords_is_that_of_its_file():
    layout, control = dict(rows=np.int64(4), columns=4, dx_mm="1.6cm", dy_mm=15.0), dict(phase_bits=6)
    assert phasecal.Array(frequencies_hz=[9.4e9], layout=layout, control=control) == array_file()
    places = dict(channel=range(4), x_mm=[-20, -5, 5, 20], y_mm=0)
    steps = np.exp(-2j * np.pi * np.arange(8) / 8.3)
    control = dict(phase_bits=3, shifter_table=[network(f"code{code}", own) for code, own in enumerate(steps)])
    array, truth = (
        phasecal.Array(frequencies_hz=9.4e9, layout=dict(channel_table=places), control=control),
        some_gains(4),
    )
    assert array.positions_mm[:, 0].tolist() == places["x_mm"] and (len(array), array.phase_codes) == (4, 8)
    result = phasecal.calibrate(array, lambda state, _: truth @ steps[state.phase_code], reading="complex")
    assert result.summary["phase_sense"] == "lag" and worst_error(result.gains[0], truth) < 1e-3


def test_a_folder_of_the_first_release_loads():
    folder = CHECKOUT / "tests/samples/v1/run"
    loaded = phasecal.load(folder)
    assert loaded.phase_deg.ravel().tolist() == pd.read_csv(folder / "channels.csv")["phase_deg"].tolist()
    assert loaded.constants.phase_code.ravel().tolist() == pd.read_csv(folder / "constants.csv")["phase_code"].tolist()
    assert loaded.summary["status"] == "done" and not loaded.outside_limits


def test_a_later_run_changes_no_result():
    array = array_file()
    first = phasecal.calibrate(array, Rig(some_gains(16)), out="run")
    loaded = phasecal.load("run")
    phasecal.calibrate(array, Rig(some_gains(16, seed=2)), out="run", restart=True)
    assert np.allclose(loaded.gains, first.gains, atol=1e-5) and loaded.report_html == first.report_html
    with pytest.raises(phasecal.InputError, match="replaced"):
        phasecal.combine([loaded, first])
    with pytest.raises(ValueError, match="read-only"):
        first.gains[0, 2] = 0


def test_results_plans_and_arrays_survive_pickling():
    array, truth = array_file(), some_gains(16)
    result = phasecal.calibrate(array, Rig(truth))
    same, copy, plan = pickle.loads(pickle.dumps([array, result, phasecal.plan(array)]))
    assert same == array and str(copy) == str(result) and np.array_equal(copy.gains, result.gains)
    assert np.array_equal(phasecal.export(same, copy).constants.phase_code[0], copy.constants.phase_code)
    assert (
        worst_error(phasecal.solve(same, plan=plan, power_dbm=dbm(turn(plan.phase_code) @ truth)).gains[0], truth)
        < 1e-4
    )


def test_labels_say_which_channel_and_frequency_a_value_is_of():
    array, truth = array_file(frequencies_hz=[9e9, 1e10]), np.stack([some_gains(16), some_gains(16, seed=2)])
    codes = np.random.default_rng(0).integers(0, 64, (200, 16))
    frame = pd.DataFrame(codes).add_prefix("code_").sort_index(axis=1)
    levels = dbm(truth @ turn(codes).T)
    result = phasecal.solve(array, phase_code=frame, power_dbm=levels[::-1], frequency_hz=[1e10, 9e9])
    assert worst_error(result.gains[0], truth[0]) < 1e-4 and worst_error(result.gains[1], truth[1]) < 1e-4
    with pytest.raises(phasecal.InputError, match=r"\(2, 200\)"):
        phasecal.solve(array, phase_code=codes, power_dbm=levels[0])
    backwards = pd.Series(truth[0])[::-1]
    assert worst_error(phasecal.diagnose(array_file(), backwards).gains[0], truth[0]) < 1e-9
    with pytest.warns(phasecal.Note, match="rising order"):
        array_file(frequencies_hz=[1e10, 9e9])
    with pytest.raises(phasecal.InputError, match="must rise"):
        phasecal.Array(frequencies_hz=[1e10, 9e9], layout=dict(rows=1, columns=2, dx_mm=1), control=dict(phase_bits=2))


CODES, LEVELS = np.zeros((9, 16), int), np.zeros(9)


@pytest.mark.parametrize(
    ("kind", "cause", "call"),
    [
        (
            phasecal.InputError,
            r"\(16, 9\)",
            lambda array: phasecal.solve(array, phase_code=CODES.T, power_dbm=np.zeros(16)),
        ),
        (phasecal.InputError, r"\(8,\)", lambda array: phasecal.solve(array, phase_code=CODES, power_dbm=LEVELS[1:])),
        (
            phasecal.InputError,
            'row 0 of "code_0"',
            lambda array: phasecal.solve(array, phase_code=CODES + 64, power_dbm=LEVELS),
        ),
        (
            phasecal.InputError,
            "whole number",
            lambda array: phasecal.solve(array, phase_code=CODES + 0.5, power_dbm=LEVELS),
        ),
        (
            phasecal.InputError,
            "not a number",
            lambda array: phasecal.solve(array, phase_code=CODES, power_dbm=LEVELS + np.inf),
        ),
        (
            phasecal.InputError,
            "power_dbm",
            lambda array: phasecal.solve(array, phase_code=CODES, power_dbm=LEVELS + 1j),
        ),
        (phasecal.InputError, "no rows", lambda array: phasecal.solve(array, dict(channel=[], power_dbm=[]))),
        (
            phasecal.InputError,
            "differ in shape",
            lambda array: phasecal.solve(array, dict(channel=LEVELS, re=LEVELS[:, None])),
        ),
        (phasecal.InputError, "complex gains", lambda array: phasecal.diagnose(array, np.ones(16))),
        (phasecal.InputError, r"\(15,\)", lambda array: phasecal.diagnose(array, np.ones(15, complex))),
        (
            phasecal.InputError,
            "phase_bits",
            lambda _: phasecal.Array.from_toml(Path("array.toml").read_text() + "phase_bits=1"),
        ),
        (phasecal.UsageError, "`method`.*coded", lambda array: phasecal.plan(array, method="best")),
        (
            phasecal.InputError,
            "must be complex",
            lambda array: phasecal.solve(array, phase_code=CODES, field=LEVELS - 30),
        ),
        (phasecal.InputError, "linear", lambda array: phasecal.pattern(array, taper=-np.arange(16))),
        (phasecal.UsageError, "these are 3", lambda array: phasecal.pattern(array, steer_deg=[10, 20, 30])),
        (phasecal.UsageError, "`error_db`", lambda array: phasecal.pattern(array, error_db=7)),
        (phasecal.UsageError, "`frequency_hz`", lambda array: phasecal.pattern(array, frequency_hz=9.4)),
        (phasecal.UsageError, "`reading`", lambda array: phasecal.calibrate(array, print, reading="dbm")),
        (TypeError, "did you mean 'steer_deg'", lambda array: phasecal.pattern(array, steer=(1, 2))),
        (TypeError, "True or False", lambda array: phasecal.pattern(array, quantise="no")),
        (TypeError, "one of power_dbm", lambda array: phasecal.solve(array, phase_code=CODES)),
        (TypeError, "function", lambda array: phasecal.calibrate(array, 7)),
        (FileNotFoundError, "-missing.csv", lambda array: phasecal.solve(array, "-missing.csv")),
        (FileNotFoundError, "summary.json", lambda _: phasecal.load("nowhere")),
    ],
)
def test_mistakes_are_named_by_kind(kind, cause, call):
    with pytest.raises(kind, match=cause):
        call(array_file())

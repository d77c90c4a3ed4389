"""A Python function or object as the bench."""

import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import phasecal
import pytest
from rigs import Rig, array_file, dbm, journal_readings, some_gains, turn, worst_error

METHODS = [("auto", "power"), ("auto", "complex"), ("rev", "power"), ("mte", "power"), ("harmonic", "complex")]


@pytest.mark.parametrize(("method", "reading"), METHODS)
def test_a_function_gives_the_true_gains_and_constants_that_align_them(method, reading):
    array, truth = array_file(more="can_switch_off = true"), some_gains(16)
    truth[5] = 0
    result = phasecal.calibrate(array, Rig(truth, reading).measure, reading=reading, method=method)
    assert result.gains.shape == result.sigma_deg.shape == result.constants.phase_code.shape == (1, 16)
    assert worst_error(result.gains[0], truth) < 0.02
    assert np.flatnonzero(result.status[0] != "ok").tolist() == [5] == result.findings[0]["channels"]
    assert abs(np.sum(truth * turn(result.constants.phase_code[0]))) > 0.998 * np.abs(truth).sum()
    assert result.folder is None and os.listdir() == ["array.toml"] and os.listdir("..") == ["work"]


def test_an_object_says_what_it_reads_and_is_called_on_this_thread():
    truth, held, threads = some_gains(16), np.full(16, -1), set()

    class Analyser:
        reading, identity = "complex", "analyser 7"

        def measure_sweep(self, state, frequencies_hz):
            threads.add(threading.current_thread())
            held[state.changed] = state.phase_code[state.changed]
            return [Rig(truth ** (own / 9e9)).field(held) for own in frequencies_hz]

    result = phasecal.calibrate(array_file(frequencies_hz=[9e9, 9.5e9]), Analyser(), unit="SN <1>")
    assert threads == {threading.current_thread()}
    assert (result.summary["bench_identity"], result.summary["unit"]) == ("analyser 7", "SN <1>")
    assert result.frequencies_hz.tolist() == [9e9, 9.5e9]
    assert worst_error(result.gains[1], truth ** (9.5 / 9)) < 0.01


def test_milliwatts_may_be_negative():
    rig = Rig(some_gains(16))
    result = phasecal.calibrate(
        array_file(), lambda state, _: abs(rig.field(state.phase_code)) ** 2 - 0.5, reading="power_mw"
    )
    assert worst_error(result.gains[0], rig.gains) < 0.02


def failing(rig, after, fail):
    def measure(state, frequency_hz):
        if rig.calls == after:
            fail()
        return rig.measure(state, frequency_hz)

    return measure


@pytest.mark.parametrize("kind", [TimeoutError, KeyboardInterrupt, SystemExit])
def test_an_exception_comes_back_as_itself_and_resuming_repeats_no_reading(kind):
    array, whole, rig, exception = array_file(), Rig(some_gains(16)), Rig(some_gains(16)), kind("cable")
    expected = phasecal.calibrate(array, whole)

    def fail():
        raise exception

    with pytest.raises(kind) as raised:
        phasecal.calibrate(array, failing(rig, 50, fail), out="run")
    assert raised.value is exception and raised.traceback[-1].name == "fail"
    assert len(journal_readings("run")) == 50
    with pytest.raises(phasecal.InputError, match="the run failed"):
        phasecal.load("run")
    with pytest.raises(phasecal.UsageError, match="`resume`"):
        phasecal.calibrate(array, rig, out="run")
    result = phasecal.calibrate(array, rig, out="run", resume=True)
    assert rig.calls == len(journal_readings("run")) == result.summary["readings"]
    assert worst_error(result.gains[0], expected.gains[0]) < 0.005


def test_without_a_folder_no_reading_is_lost_either(caplog):
    array, rig = array_file(), Rig(some_gains(16))
    with pytest.raises(ZeroDivisionError):
        phasecal.calibrate(array, failing(rig, 30, lambda: 1 / 0))
    kept = re.search(r"out='(.*)' with resume=True", caplog.text)[1]
    assert len(journal_readings(kept)) == 30
    assert phasecal.calibrate(array, rig, out=kept, resume=True).summary["readings"] == rig.calls
    with pytest.raises(phasecal.UsageError, match="`out`"):
        phasecal.calibrate(array, rig, resume=True)


def test_ctrl_c_stops_a_bench_that_phasecal_reads_itself():
    array = array_file(40, 40)
    with pytest.raises(KeyboardInterrupt):
        phasecal.calibrate(array, "sim", out="run", progress=lambda *_: signal.raise_signal(signal.SIGINT))
    assert journal_readings("run") and not Path("run/constants.csv").exists()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_task_that_is_busy_leaves_other_threads_running_and_yields_to_ctrl_c():
    array = array_file()
    phasecal.calibrate(array, "sim", out="run")
    os.mkfifo("readings.csv")
    is_over = threading.Event()

    def press_ctrl_c():
        # It opens once the task reads, which then waits for as long as the pipe stays open.
        with open("readings.csv", "w"):
            os.kill(os.getpid(), signal.SIGINT)
            is_over.wait(60)

    thread = threading.Thread(target=press_ctrl_c)
    thread.start()
    with pytest.raises(KeyboardInterrupt):
        phasecal.solve(array, "readings.csv", out="run")
    assert thread.is_alive() and not Path("run/constants.csv").exists()
    is_over.set()
    thread.join()
    Path("readings.csv").unlink()


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (None, "None"),
        ("-23.4\n", "a number"),
        (float("nan"), "no possible"),
        (9.91e37, "no possible"),
        (1j, "complex"),
        (np.ma.masked, "every reading"),
    ],
)
def test_a_reading_that_is_none_is_named(value, cause):
    with pytest.raises(phasecal.BenchError, match=cause):
        phasecal.calibrate(array_file(), lambda *_: value)


def test_readings_that_ignore_the_codes_are_refused():
    random = np.random.default_rng(0)
    for task in (phasecal.calibrate, phasecal.check):
        with pytest.raises(phasecal.Refused):
            task(array_file(), lambda *_: random.normal(-30, 0.02))


def test_limits_verification_and_pauses(monkeypatch):
    Path("limits.toml").write_text("[channels]\nmax_dead = 0\n")
    truth, prompts = some_gains(16), []
    assert not phasecal.calibrate(array_file(), Rig(truth), limits="limits.toml", verify=True).outside_limits
    truth[3] = 0
    assert phasecal.calibrate(array_file(), Rig(truth), limits=Path("limits.toml")).outside_limits
    monkeypatch.setattr("builtins.input", prompts.append)
    layout = dict(rows=4, columns=4, dx_mm=16, dy_mm=16, module_rows=2, module_columns=4)
    array = phasecal.Array(frequencies_hz=9.4e9, layout=layout, control=dict(phase_bits=6, can_switch_off=True))
    phasecal.calibrate(array, Rig(some_gains(16)), method="rev", grouped=True, pause=True)
    assert "module 1" in " ".join(prompts)


def test_other_tasks_take_the_same_benches():
    array, rig = array_file(), Rig(some_gains(16))
    assert phasecal.dry_run(array, rig, reading_time_s="10ms").summary["bench_time_s"] > 0 == rig.calls
    assert "The bench is ready" in str(phasecal.check(array, "sim"))
    healthy = phasecal.reflections(array, "sim")
    assert phasecal.reflections(array, "sim", baseline=healthy, seed=1).summary["findings"] == []
    assert len(phasecal.coupling(array, "sim").tables["coupling"]["neighbour"]) >= 24
    with pytest.raises(phasecal.UsageError, match="complex"):
        phasecal.reflections(array, rig)


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_the_bar_shows_in_a_terminal_and_not_in_a_log():
    array_file()
    script = [sys.executable, "-c", "import phasecal; phasecal.calibrate('array.toml', 'sim')"]
    assert subprocess.run(script, capture_output=True, check=True).stderr == b""
    near, far = os.openpty()
    subprocess.run(script, stderr=far, check=True)
    assert re.search(r"\[#{30}\] (\d+)/\1 readings", os.read(near, 65536).decode())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_can_go_on():
    array, truth = array_file(), some_gains(16)
    phasecal.calibrate(array, "sim")
    if (child := os.fork()) == 0:
        signal.alarm(60)
        result = phasecal.calibrate(array, lambda state, _: dbm(truth @ turn(state.phase_code)))
        os._exit(int(worst_error(result.gains[0], truth) > 0.01 or not result.report_html))
    assert os.waitpid(child, 0)[1] == 0


def test_dbm_is_not_taken_for_a_field():
    with pytest.raises(phasecal.BenchError, match="a field is complex"):
        phasecal.calibrate(array_file(), Rig(some_gains(16)).measure, reading="complex")


def test_a_run_is_not_resumed_as_another_unit():
    phasecal.calibrate(array_file(), "sim", out="run", unit="SN1")
    with pytest.raises(phasecal.UsageError, match='another unit, "SN1"'):
        phasecal.calibrate(array_file(), "sim", out="run", unit="SN2", resume=True)

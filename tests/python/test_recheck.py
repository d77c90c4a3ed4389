"""A re-check from a result in memory."""

import phasecal
from rigs import Rig, array_file, some_gains, worst_error


def test_a_recheck_names_the_turned_channel_and_loads_again():
    array, truth = array_file(16, 16), some_gains(256)
    healthy = phasecal.calibrate(array, Rig(truth, "complex"), method="walsh")
    truth[77] *= 1j
    rig = Rig(truth, "complex")
    today = phasecal.recheck(array, rig, baseline=healthy, out="today")
    assert today.summary["changed"] == [77] and rig.calls == 76
    assert worst_error(today.gains[0], truth) < 0.01
    assert phasecal.load("today").tables["changes"]["change"][77] == "turned"

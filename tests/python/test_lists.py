"""A bench object that takes lists of states."""

import numpy as np
import phasecal
import pytest
from rigs import Rig, array_file, journal_readings, some_gains, worst_error


class Listing(Rig):
    longest_list = 7

    def __init__(self, gains, short_list=None):
        super().__init__(gains, "complex")
        self.codes, self.lengths, self.short_list = np.zeros(len(gains), int), [], short_list

    def measure(self, state, frequency_hz):
        self.calls += 1
        self.codes[state.changed] = state.phase_code[state.changed]
        return self.field(self.codes)

    def measure_list(self, states, frequencies_hz):
        self.lengths.append(len(states))
        readings = [self.measure(state, frequencies_hz[place]) for place, state in enumerate(states)]
        return np.array(readings[1:] if len(self.lengths) == self.short_list else readings)


class Sweeping(Listing):
    def measure_sweep(self, state, frequencies_hz):
        return [self.measure(state, own) for own in frequencies_hz]

    def measure_list(self, states, frequencies_hz):
        self.lengths.append(len(states))
        return [self.measure_sweep(state, frequencies_hz[place]) for place, state in enumerate(states)]


@pytest.mark.parametrize("kind", [Listing, Sweeping])
def test_lists_give_the_result_of_single_states(kind):
    array, truth = array_file(frequencies_hz=(9.3e9, 9.4e9)), some_gains(16)
    rig = kind(truth)
    listed, single = (phasecal.calibrate(array, own, method="walsh") for own in (rig, Rig(truth, "complex")))
    assert np.array_equal(listed.gains, single.gains)
    assert max(rig.lengths) == 7


def test_a_short_answer_loses_only_its_list():
    array, truth = array_file(), some_gains(16)
    rig = Listing(truth, short_list=3)
    with pytest.raises(phasecal.BenchError, match="one for each state"):
        phasecal.calibrate(array, rig, out="run")
    assert len(journal_readings("run")) == rig.calls - rig.lengths[-1] > 0
    assert worst_error(phasecal.calibrate(array, Listing(truth), out="run", resume=True).gains[0], truth) < 0.02


def test_lists_need_their_longest():
    rig = Listing(some_gains(16))
    rig.longest_list = 0
    with pytest.raises(TypeError, match="longest_list"):
        phasecal.calibrate(array_file(), rig)

"""Digital arrays: samples in, weights out."""

import numpy as np
import phasecal
import pytest

GAINS = np.array([1, 0.9j, 0, -1.1 + 0.2j])
LIVE = [0, 1, 3]
LAGS = np.array([0, 12.25, 0, -3.5])


@pytest.fixture
def array(tmp_path):
    path = tmp_path / "digital.toml"
    path.write_text("frequencies_hz = [2.4e9]\n[layout]\nrows = 1\ncolumns = 4\ndx_mm = 60\n")
    return path


def noise(count=8192):
    random = np.random.default_rng(1)
    source, *own = random.normal(size=(5, count)) + 1j * random.normal(size=(5, count))
    delayed = np.fft.ifft(np.fft.fft(source) * np.exp(-2j * np.pi * np.fft.fftfreq(count) * LAGS[:, None]))
    return GAINS[:, None] * delayed + 0.02 * np.array(own) + 0.3


@pytest.mark.parametrize("form", [np.asarray, np.transpose, np.complex64])
def test_samples_give_gains_delays_and_weights(array, form):
    result = phasecal.solve(array, samples=form(noise()), sample_rate_hz=1e6)
    assert list(result.status[0]) == ["ok", "ok", "dead", "ok"]
    weights = result.constants.weights
    assert weights.shape == (1, 4)
    assert weights[0, 2] == 0
    aligned = (weights[0] * GAINS)[LIVE]
    np.testing.assert_allclose(aligned, aligned[0], rtol=2e-3)
    delays_ps = result.tables["delays"]["delay_ps"][LIVE]
    np.testing.assert_allclose((delays_ps - delays_ps[0]) / 1e6, LAGS[LIVE], atol=2e-3)


@pytest.mark.filterwarnings("ignore::phasecal.Note")
def test_weights_go_on_to_patterns_exports_and_folders(array, tmp_path):
    result = phasecal.solve(array, samples=noise(), sample_rate_hz=1e6, out=tmp_path / "out")
    weights = result.constants.weights
    np.testing.assert_allclose(phasecal.load(tmp_path / "out").constants.weights, weights, atol=1e-7)
    aligned = phasecal.pattern(array, result, aligned=True).directivity_dbi
    for constants in (result, result.constants, weights[0]):
        assert phasecal.pattern(array, result, constants=constants).directivity_dbi == pytest.approx(aligned, abs=1e-4)
    exported = phasecal.export(array, result, steer_deg=[(0, 0), (20, 0)]).constants.weights
    assert exported.shape == (1, 2, 4)
    np.testing.assert_allclose(exported[:, 0], weights, atol=1e-6)


def test_wrong_samples_are_named(array):
    with pytest.raises(phasecal.InputError, match="must be complex"):
        phasecal.solve(array, samples=noise().real)
    with pytest.raises(phasecal.InputError, match=r"^samples: its shape is \[3, 8192\]"):
        phasecal.solve(array, samples=noise()[:3])
    with pytest.raises(TypeError, match="alone"):
        phasecal.solve(array, samples=noise(), power_dbm=[1])

"""Arrays that are not as they were drawn."""

import pickle

import dask.array as da
import numpy as np
import pytest
from scenes import AUDIO, RING, assert_same, snr_db, sound

import slepbeam

GAINS_DB = np.array([1, -1, 0.5, -0.5, 1.5, -1.5, 0, 0])
LAGS = np.array([3, -2, 0, 5, -4, 1, -3, 0])
KNOWN = {"rate": 8000, "speed": "air", "band": (300, 3000)}


def miswired(x):
    """Unequal gains and cables, and one channel inverted."""
    late = np.array([np.roll(channel, lag) for channel, lag in zip(x.T, LAGS, strict=True)]).T
    return late * 10 ** (GAINS_DB / 20) * np.where(np.arange(8) == 6, -1, 1)


def test_errors_are_learned_on_one_machine_and_on_many():
    (wanted, truth), jammer = sound(), sound(azimuth=-100, noise=0, seed=1)[0]
    x = (wanted + 10 * jammer) * 10 ** (GAINS_DB / 20)
    former = slepbeam.Beamformer(RING, **AUDIO, interferers="auto")
    learned = former.extract(x)
    trusted = slepbeam.extract(x, RING, **AUDIO, interferers="auto", trust_array=True)
    # An array that is trusted still gets nulls from the data.
    assert snr_db(learned.signal, truth) > 25 > snr_db(trusted.signal, truth) > 15
    assert learned.estimates[0].array_errors.gain_db == pytest.approx(1, abs=0.2)
    assert trusted.estimates[0].array_errors is None
    assert_same(slepbeam.dask.extract(former, da.from_array(x, (5000, 8))).compute(), learned, 1e-4)


def test_a_calibration_is_measured_saved_pickled_and_applied(tmp_path):
    known = [miswired(sound(azimuth=azimuth, seed=2)[0]) for azimuth in (-20, 100)]
    measured = slepbeam.calibrate(known, RING, **KNOWN, azimuth=[-20, 100])
    calibration = measured.calibration
    assert min(measured.fit_after) > 0.99 > 0.6 > max(measured.fit_before)
    assert calibration.gain_db == pytest.approx(GAINS_DB, abs=0.05)
    assert calibration.delay_s * 8000 == pytest.approx(LAGS, abs=0.01)
    assert np.flatnonzero(calibration.phase_deg).tolist() == [6]

    calibration.save(tmp_path / "cal.json")
    former = slepbeam.Beamformer(RING, **AUDIO, calibration=tmp_path / "cal.json")
    assert pickle.loads(pickle.dumps(former)) == former
    x, truth = sound()
    result = former.extract(miswired(x))
    assert snr_db(result.signal[500:-500], truth[500:-500]) > 25
    assert not result.warnings
    lazy = slepbeam.dask.extract(former, da.from_array(miswired(x), (5000, 8)))
    assert_same(lazy.compute(), result, 1e-6)

    with pytest.raises(ValueError, match="another array"):
        slepbeam.Beamformer(2 * RING, **AUDIO, calibration=calibration)
    with pytest.raises(ValueError, match="not a calibration"):
        slepbeam.Calibration("{}")


def test_a_rival_is_removed_and_a_move_is_followed_unasked():
    (wanted, truth), rival = sound(), sound(azimuth=-100, noise=0, seed=1)[0]
    default = slepbeam.extract(wanted + 10 * rival, RING, **AUDIO)
    plain = slepbeam.extract(wanted + 10 * rival, RING, **AUDIO, interferers=0)
    assert snr_db(default.signal, truth) > 25 > 5 > snr_db(plain.signal, truth)
    assert len(default.estimates[0].interferers) == 1

    moved = np.concatenate([wanted, sound(azimuth=80)[0]])
    (estimate,) = slepbeam.extract(moved, RING, **AUDIO | {"azimuth": (0, 120)}).estimates
    ends = [estimate.track[index].azimuth_deg for index in (0, -1)]
    assert ends == pytest.approx([33, 80], abs=1)

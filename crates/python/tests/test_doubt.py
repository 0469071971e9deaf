"""Mishaps are repaired or named, on one machine and on Dask."""

import dask.array as da
import numpy as np
from scenes import AUDIO, RING, snr_db, sound

import slepbeam
import slepbeam.dask


def warnings_of(result):
    return {warning.code: warning for warning in result.warnings}


def on_dask(x):
    lazy = slepbeam.dask.extract(slepbeam.Beamformer(RING, **AUDIO), da.from_array(x, (9000, 8)))
    return lazy.compute(scheduler="synchronous")


def test_a_source_elsewhere_is_placed():
    x = sound(20_000, azimuth=160)[0]
    for result in slepbeam.extract(x, RING, **AUDIO), on_dask(x):
        assert "azimuth 160.0" in warnings_of(result)["outside-sector"].message
        assert "outside-sector" in result.estimates[0].doubts


def test_a_late_channel_is_repaired_or_named():
    x, truth = sound(20_000)
    x[:, 2] = np.roll(x[:, 2], 5)
    result = slepbeam.extract(x, RING, **AUDIO)
    assert [(w.code, w.channels) for w in result.warnings] == [("faulty-channels", [3])]
    assert snr_db(result.signal[100:-100], truth[100:-100]) > 25
    kept = slepbeam.extract(x, RING, **AUDIO, keep_faulty=True)
    assert "channel 3 is 5 samples late" in warnings_of(kept)["poor-fit"].message
    assert on_dask(x).warnings == result.warnings


def test_clipping_and_a_click_are_the_same_on_dask():
    x = sound(20_000)[0].clip(-1.5, 1.5)
    x[9001] = 500
    whole = slepbeam.extract(x, RING, **AUDIO)
    assert list(warnings_of(whole)) == ["clipped", "gaps"]
    assert on_dask(x).warnings == whole.warnings


def test_a_pause_is_held():
    x = sound(12_000)[0]
    x[6000:] = 0.1 * np.random.default_rng(1).standard_normal((6000, 8))
    held = ["held" in e.doubts for e in slepbeam.extract(x, RING, **AUDIO, track=0.25).estimates]
    assert not any(held[:3])
    assert all(held[4:])

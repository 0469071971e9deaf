"""The adaptive method and dereverberation."""

import pickle

import dask.array as da
import numpy as np
import pytest
from scenes import advances, assert_same, snr_db

import slepbeam
import slepbeam.dask

SQUARE = slepbeam.circular_array(4, 0.06)
SPEECH = {"rate": 4000, "speed": "air", "azimuth": (10, 50)}


def talk(seconds, azimuth, seed, echo=0.0):
    """Bursts of noise at SQUARE with a tail of echoes, and the bursts themselves."""
    rng, length = np.random.default_rng(seed), 4000 * seconds
    voice = rng.standard_normal(length) * np.repeat(rng.random(length // 800) < 0.5, 800)
    f = np.fft.rfftfreq(length, 1 / 4000)
    direct = np.exp(2j * np.pi * np.outer(f, advances(SQUARE, azimuth, 343)))
    tail = echo * rng.standard_normal((1000, 4)) * np.exp(-np.arange(1000) / 300)[:, None]
    tail[:250] = 0
    room = direct + np.fft.rfft(tail, length, axis=0)
    x = np.fft.irfft(np.fft.rfft(voice)[:, None] * room, length, axis=0)
    return x + 0.01 * rng.standard_normal(x.shape), voice


def test_a_rival_and_late_echoes_are_removed():
    (x, voice), rival = talk(8, 33, 0, echo=0.1), talk(8, -100, 1)[0]
    plain = slepbeam.extract(x + rival, SQUARE, **SPEECH)
    found = slepbeam.extract(x + rival, SQUARE, **SPEECH, method="adaptive", dereverberate=True)
    assert snr_db(found.signal, voice) > snr_db(plain.signal, voice) + 6
    assert found.method == "adaptive"
    assert found.estimates[0].azimuth_deg == pytest.approx(33, abs=2)


@pytest.mark.parametrize(
    "options",
    [{"method": "adaptive"}, {"method": "adaptive", "track": 5}, {"dereverberate": True}],
    ids=["whole", "tracked", "refined"],
)
def test_dask_gives_what_one_machine_gives(options):
    x = talk(60, 33, 0, echo=0.1)[0]
    former = pickle.loads(pickle.dumps(slepbeam.Beamformer(SQUARE, **SPEECH, **options)))
    lazy = slepbeam.dask.extract(former, da.from_array(x, chunks=(30_000, 4)))
    assert lazy.signal.npartitions > 1
    assert_same(lazy.compute(scheduler="sync"), former.extract(x), 1e-6)


def test_chunks_give_the_whole_and_with_tracking_take_one_pass():
    x, pieces = talk(3, 33, 0)[0], []
    former = slepbeam.Beamformer(SQUARE, **SPEECH, method="adaptive", dereverberate=True)
    former.extract_chunks(np.array_split(x, 7), pieces.append)
    assert np.array_equal(pieces.pop(), former.extract(x).signal)
    former = slepbeam.Beamformer(SQUARE, **SPEECH, method="adaptive", dereverberate=True, track=1)
    report = former.extract_chunks(iter(np.array_split(x, 7)), pieces.append)
    assert (sum(map(len, pieces)), len(report.estimates)) == (len(x), 3)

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
    plain = slepbeam.extract(x + rival, SQUARE, **SPEECH, method="refined")
    found = slepbeam.extract(x + rival, SQUARE, **SPEECH, method="adaptive", dereverberate=True)
    assert snr_db(found.signal, voice) > snr_db(plain.signal, voice) + 6
    assert found.method == "adaptive"
    assert found.estimates[0].azimuth_deg == pytest.approx(33, abs=2)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "adaptive"},
        {"method": "adaptive", "track": 5},
        {"method": "refined", "dereverberate": True},
    ],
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


def meeting():
    """Two talkers, who take turns of 5 s and 3 s."""
    (first, _), (second, voice) = talk(40, 33, 0, echo=0.05), talk(40, -100, 1, echo=0.05)
    turns = np.arange(len(voice)) % 32_000 >= 20_000
    return np.where(turns[:, None], second, first), turns * voice


def test_every_talker_is_separated_alike_in_memory_in_chunks_and_on_dask():
    x, voice = meeting()
    found = slepbeam.separate(x, SQUARE, rate=4000, speed="air")
    assert [round(source.azimuth_deg) for source in found.sources] == pytest.approx(
        [33, -100], abs=3
    )
    assert (found.method, found.signals.shape) == ("adaptive", (len(x), 2))
    assert snr_db(found.signals[:, 1], voice) > snr_db(x[:, 0], voice) + 4
    assert found.sources[1].id == 2
    assert found.sources[1].active_s[0][0] > 4.5
    assert found.to_rttm("day 1").startswith("SPEAKER day_1 1 ")

    former, pieces = slepbeam.Beamformer(SQUARE, rate=4000, speed="air", azimuth=(-180, 180)), []
    assert former.separate_chunks(np.array_split(x, 7), pieces.append).sources == found.sources
    assert np.array_equal(np.concatenate(pieces), found.signals)
    chunked = da.from_array(x, chunks=(30_000, 4))
    lazy = slepbeam.dask.separate(former, chunked)
    assert lazy.signals.npartitions > 1
    assert np.array_equal(lazy.compute().signals, found.signals)
    assert slepbeam.dask.locate(former, chunked).compute().sources == found.sources


def test_live_input_gets_a_column_when_a_talker_appears():
    x = meeting()[0][:48_000]
    former = slepbeam.Beamformer(SQUARE, rate=4000, speed="air", azimuth=(-180, 180), track=1)
    live = former.separate_live()
    parts = [live.push(chunk) for chunk in np.array_split(x, 12)]
    rest = live.finish()
    assert (parts[2].shape[1], rest.signals.shape[1]) == (1, 2)
    assert sum(map(len, parts)) + len(rest.signals) == len(x)
    assert [source.azimuth_deg for source in rest.sources] == pytest.approx([33, -100], abs=5)
    with pytest.raises(ValueError, match="set tracking"):
        slepbeam.Beamformer(SQUARE, **SPEECH).separate_live()


def test_the_default_method_on_dask_is_that_of_one_machine():
    x, former = meeting()[0], slepbeam.Beamformer(SQUARE, **SPEECH)
    found = slepbeam.dask.extract(former, da.from_array(x, chunks=(30_000, 4))).compute()
    assert found.method == "adaptive"
    assert_same(found, former.extract(x), 1e-6)

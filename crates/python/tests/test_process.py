"""Threads, signals, forks and pickles."""

import copy
import itertools
import multiprocessing
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scenes import AUDIO, RING, assert_same, sound

import slepbeam

# Days of work in no memory: a call on these ends only if it is stopped.
ENDLESS = np.broadcast_to(np.arange(8.0), (10**12, 8))
ENDLESS_BLOCKS = np.broadcast_to(sound(64)[0], (10**9, 64, 8))

EVERY_SETTING = {
    "array": [[0, 0, 0], [0.1, 0, 0], [0, 0.1, 0], [0, 0, 0.1], [0.1, 0.1, 0.1]],
    "rate": 8000,
    "speed": "air",
    "azimuth": (170, -170),
    "elevation": 10,
    "range": (2, np.inf),
    "carrier": 1000,
    "band": (-500, 900),
    "method": "rcb",
    "dereverberate": False,
    "interferers": "auto",
    "interferers_in": [slepbeam.Region((10, 20), elevation=0)],
    "track": 0.5,
    "channels": [5, 1, 2, 3],
    "keep_faulty": True,
    "taps": 16,
    "epsilon": 0.5,
    "loading": 0.01,
}


def test_threads_change_no_bit():
    former, x = slepbeam.Beamformer(RING, **AUDIO), sound(50_000)[0]
    with ThreadPoolExecutor(4) as pool:
        results = list(
            pool.map(lambda threads: former.extract(x, threads=threads), [1, 1, 3, None])
        )
    for result in results[1:]:
        assert_same(result, results[0])


@pytest.mark.parametrize("x", [ENDLESS, ENDLESS_BLOCKS], ids=["long", "blocks"])
@pytest.mark.parametrize("call", ["extract", "locate"])
def test_ctrl_c_stops_a_long_call(call, x):
    former, running = slepbeam.Beamformer(RING, **AUDIO), threading.Event()

    # This thread can run only while the interpreter is released.
    def interrupt():
        running.wait()
        signal.raise_signal(signal.SIGINT)

    # A shell makes its background jobs ignore the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            getattr(former, call)(x, progress=lambda _: running.set())
    finally:
        signal.signal(signal.SIGINT, before)
    assert former.extract(sound()[0]).estimates[0].azimuth_deg == pytest.approx(33, abs=0.1)


@pytest.mark.parametrize("frames", [512, 4000], ids=["block", "long"])
def test_a_search_moves_the_progress_and_can_be_stopped(frames):
    """The samples are soon read, and the rest is a scan that is never seen to its end."""
    sector = {"azimuth": (-180, 180), "elevation": (0, 90), "speed": (250, 400)}
    former = slepbeam.Beamformer("spiral:64:0.6", rate=16000, **sector)
    shares = set()

    def stop_once_it_has_moved(share):
        shares.add(share)
        if len(shares) == 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        former.locate(
            np.random.default_rng(0).normal(size=(frames, 64)), progress=stop_once_it_has_moved
        )
    assert max(shares) < 1
    healthy = slepbeam.Beamformer(RING, **AUDIO).extract(sound()[0])
    assert healthy.estimates[0].azimuth_deg == pytest.approx(33, abs=0.1)


def test_progress_rises_to_one_and_may_stop_the_work():
    former, shares = slepbeam.Beamformer(RING, **AUDIO), []
    former.extract(sound(400_000)[0], progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        former.extract(ENDLESS, progress=lambda _: 1 / 0)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by habit")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_does_not_hang():
    former, x = slepbeam.Beamformer(RING, **AUDIO), sound()[0]
    expected = former.extract(x)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same(pool.apply_async(former.extract, (x,)).get(timeout=120), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by habit")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_process_that_is_forked_while_a_thread_plans_does_not_hang():
    former, x = slepbeam.Beamformer(RING, **AUDIO, method="bilinear"), sound()[0]
    is_over = threading.Event()

    # Each new length is planned for, under the beamformer's lock.
    def keep_planning():
        for length in itertools.takewhile(lambda _: not is_over.is_set(), range(500, 1000)):
            former.extract(x[:length])

    with ThreadPoolExecutor(1) as threads:
        threads.submit(keep_planning)
        children = []
        for _ in range(4):
            time.sleep(0.05)
            fork = multiprocessing.get_context("fork")
            children.append(fork.Process(target=former.extract, args=(x[:64],), daemon=True))
            children[-1].start()
        is_over.set()
    for child in children:
        child.join(60)
        assert child.exitcode == 0


def test_a_beamformer_pickles_as_its_settings():
    former = slepbeam.Beamformer(**EVERY_SETTING)
    assert former.settings.keys() == EVERY_SETTING.keys() | {"calibration", "delay", "trust_array"}
    assert len(pickle.dumps(former)) < 1000
    assert pickle.loads(pickle.dumps(former)) == former == copy.deepcopy(former)
    assert slepbeam.Beamformer(**former.settings) == former
    assert slepbeam.Beamformer(**former.settings | {"taps": 8}) != former


def test_format_1_still_loads():
    stored = (Path(__file__).parent / "data" / "beamformer-format-1.pickle").read_bytes()
    assert pickle.loads(stored) == slepbeam.Beamformer(**EVERY_SETTING)


def test_format_2_still_loads():
    stored = (Path(__file__).parent / "data" / "beamformer-format-2.pickle").read_bytes()
    settings = pickle.loads(stored).settings
    assert (settings["trust_array"], settings["method"]) == (True, "rcb")
    assert settings["calibration"].gain_db.tolist() == [0, 1, 2, 3, 4]


def test_format_3_still_loads():
    stored = (Path(__file__).parent / "data" / "beamformer-format-3.pickle").read_bytes()
    assert pickle.loads(stored) == slepbeam.Beamformer(**EVERY_SETTING | {"interferers": None})


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(slepbeam._beamformer, "FORMAT", 4)
        stored = pickle.dumps(slepbeam.Beamformer(RING, **AUDIO))
    with pytest.raises(ValueError, match=r"format 4, .* reads formats 1 to 3; upgrade"):
        pickle.loads(stored)


def test_results_pickle():
    former, x = slepbeam.Beamformer(RING, **AUDIO | {"azimuth": (40, 45)}), sound()[0]
    result, found = former.extract(x, inspect=True), former.locate(x)
    again = pickle.loads(pickle.dumps(result))
    assert_same(again, result)
    assert np.array_equal(again.inspection.explained, result.inspection.explained)
    assert pickle.loads(pickle.dumps(found)).sources == found.sources

import itertools
import os
import signal
import sys

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scenes import AUDIO, LINE, METHODS, RADIO, RING, assert_same, radio, radio_blocks, sound

import slepbeam

# Surveys add up in another order, and a search then ends a rounding error away.
ROUNDING = 1e-6
UNEVEN = ((1, 2, 0, 997, 39_000, 5, 39_995, 19_999, 1), (3, 5))


def assert_as_on_one_machine(former, x, chunks, eager=False, tolerance=ROUNDING, **window):
    lazy = slepbeam.dask.extract(former, da.from_array(x, chunks), eager=eager, **window)
    expected = former.extract(x, **window)
    assert (lazy.signal.shape, lazy.signal.dtype) == (expected.signal.shape, expected.signal.dtype)
    assert_same(lazy.compute(), expected, tolerance)


@pytest.mark.parametrize("track", [None, 0.5])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_at_uneven_cuts(method, track):
    former = slepbeam.Beamformer(RING, **AUDIO, method=method, track=track)
    assert_as_on_one_machine(former, sound(100_000)[0], UNEVEN)


@pytest.mark.parametrize("eager", [False, True])
@pytest.mark.parametrize("noise", [0, 0.1])  # With none, there is a second round.
@pytest.mark.parametrize("window", [{}, {"start": 1.1, "end": 3.9}, {"start": 4.99}])
def test_chunks_smaller_than_the_halo(window, noise, eager):
    former, x = slepbeam.Beamformer(RING, **AUDIO), sound(40_000, 21, noise)[0]
    lazy = slepbeam.dask.extract(former, da.from_array(x, (150, 8)), eager=eager, **window)
    assert lazy.signal.npartitions == 1
    assert lazy.signal.compute() == pytest.approx(former.extract(x, **window).signal, abs=ROUNDING)


def test_faults_interferers_and_picked_channels():
    x = sound(200_000)[0] + 5 * sound(200_000, azimuth=-100, noise=0, seed=1)[0]
    x[:, 2] = 0
    former = slepbeam.Beamformer(RING, **AUDIO, interferers="auto", channels=range(2, 9))
    assert former.extract(x).warnings[0].channels == [3]
    assert_as_on_one_machine(former, x.T, (2, 7000))


def test_single_precision_and_complex_samples():
    x = (1000 * sound(100_000)[0]).astype(">i2")
    assert_as_on_one_machine(slepbeam.Beamformer(RING, **AUDIO), x, UNEVEN, tolerance=1e-3)
    former, x = slepbeam.Beamformer(LINE, **RADIO), radio(200_000)[0]
    assert_as_on_one_machine(former, x, (30_000, 16))
    assert_as_on_one_machine(former, x.astype("c8"), (30_000, 16), tolerance=1e-3)


@pytest.mark.parametrize("length", [32, 256, 257])
def test_short_recordings(length):
    former, x = slepbeam.Beamformer(LINE, **RADIO), radio(length)[0]
    assert_as_on_one_machine(former, x, (10, 5))
    assert_as_on_one_machine(former, x, (10, 5), start=5e-10)


@pytest.mark.parametrize("method", METHODS)
def test_blocks_have_the_warnings_of_the_whole_stack(method):
    x = radio_blocks([25, 30, 40, 35, 33, 40, 22])[0]
    x[[0, 6], :, 3] = 0
    former = slepbeam.Beamformer(LINE, **RADIO, method=method)
    assert "in 2 of 7 blocks" in former.extract(x).warnings[-1].message
    assert_as_on_one_machine(former, x, ((3, 0, 1, 3), (20, 12), (9, 7)))


def test_nothing_is_read_until_it_is_asked_for():
    def unreadable(chunk):
        raise OSError("the disk is gone")

    x = da.zeros((900_000, 8), chunks=(300_000, 8)).map_blocks(unreadable, meta=np.empty((0, 0)))
    lazy = slepbeam.dask.extract(slepbeam.Beamformer(RING, **AUDIO), x)
    assert repr(lazy) == "<LazyExtraction of 900000 float64 samples in 3 chunks>"
    with pytest.raises(OSError, match="gone"):
        lazy.estimates.compute()


def test_bad_input_names_its_cause():
    former, x = slepbeam.Beamformer(RING, **AUDIO), sound()[0]
    chunked = da.from_array(x, (3000, 8))
    for bad, message in [
        (chunked[:, :5], "5 channels"),
        (chunked * 1j, "carrier"),
        (chunked[chunked[:, 0] > 0], "unknown size"),
    ]:
        with pytest.raises(ValueError, match=message):
            slepbeam.dask.extract(former, bad)
    x[7000, 1] = np.inf
    with pytest.raises(ValueError, match="channel 2, sample 7001 is inf"):
        slepbeam.dask.extract(former, da.from_array(x, (3000, 8))).compute()
    with pytest.raises(ValueError, match="channel 2, sample 7001 is inf"):
        slepbeam.dask.extract(former, da.from_array(x.reshape(120, 100, 8), 25)).compute()


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    loopback = "127.0.0.1"
    with (
        dask.config.set({"temporary-directory": str(tmp_path_factory.mktemp("dask"))}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host=loopback,
            dashboard_address=None,
            worker_dashboard_address=None,
            # Without a dashboard the scheduler still serves HTTP, by default on a fixed port.
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{loopback}:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_two_workers_plan_once_each(client):
    def plans():
        import slepbeam

        return slepbeam._settings.kept_plans.cache_info().misses

    former = slepbeam.Beamformer(LINE, **RADIO)
    assert_as_on_one_machine(former, radio_blocks(np.linspace(22, 38, 60))[0], (3, 32, 16))
    assert_as_on_one_machine(former, radio(200_000)[0], (20_000, 16))
    assert_as_on_one_machine(former, radio(200_000)[0], (20_000, 16), eager=True)
    assert list(client.run(plans).values()) == [1, 1]


def test_a_workers_warning_reaches_the_client(client):
    former, x = slepbeam.Beamformer(RING, **AUDIO), sound()[0] * (np.arange(8) != 2)
    with pytest.warns(slepbeam.SlepbeamWarning, match="channel 3 is dead"):
        slepbeam.dask.extract(former, da.from_array(x)).compute()


@pytest.mark.parametrize("stage", ["survey", "render"])
def test_a_worker_is_lost_midway(client, stage, tmp_path):
    marker = tmp_path / "killed"

    def arm():
        from slepbeam import _tasks

        work, calls = _tasks.memory_of, itertools.count(1)

        # The first worker to begin its third piece of this stage dies, with all that it holds.
        def fatal(*arguments):
            if sys._getframe(1).f_code.co_name == stage and next(calls) == 3:
                try:
                    marker.touch(exist_ok=False)
                    os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
                except FileExistsError:
                    pass
            return work(*arguments)

        _tasks.memory_of = fatal

    client.wait_for_workers(2, timeout=120)
    before = set(client.run(os.getpid).values())
    client.run(arm)
    former = slepbeam.Beamformer(RING, **AUDIO)
    assert_as_on_one_machine(former, sound(900_000, seed=ord(stage[0]))[0], (90_000, 8))
    client.wait_for_workers(2, timeout=120)
    assert marker.exists()
    assert len(before - set(client.run(os.getpid).values())) == 1

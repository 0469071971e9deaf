"""Times the Python package: one call beside a stack, and one Dask worker beside two.

`cargo xtask compare` sets up what it needs, and puts the package on the path.
"""

import tempfile
import time
import timeit
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster, get_task_stream
from numpy.typing import NDArray

import slepbeam
import slepbeam.dask

RUNS = 3
RATE_HZ, SECONDS, CHUNK_SECONDS = 48_000, 640, 40


def calls() -> None:
    rng, count = np.random.default_rng(1), 2048
    former = slepbeam.Beamformer(
        "ula:64:0.005996", rate=10e9, carrier=20e9, speed="light", azimuth=(25.5, 34.5)
    )
    hz = rng.uniform(-5e9, 5e9, 100)
    leads_s = former.positions[:, 1] / 2 / 299_792_458
    tones = np.exp(2j * np.pi * (np.outer(np.arange(32) / 10e9, hz) + rng.random((count, 1, 100))))
    waves = tones @ np.exp(2j * np.pi * np.outer(20e9 + hz, leads_s))
    blocks = (waves + rng.normal(size=(*waves.shape, 2)) @ [0.7, 0.7j]).astype(np.complex64)

    def singly() -> None:
        for block in blocks:
            former.extract(block, threads=1)

    stacked, single = (
        1e6 * min(timeit.repeat(work, number=1, repeat=5)) / count
        for work in (lambda: former.extract(blocks, threads=1), singly)
    )
    print(f"One call on a block takes {single:.0f} µs, and a block of a stack {stacked:.0f} µs.")


def excerpt(path: Path) -> NDArray[np.float32]:
    return np.asarray(np.load(path, mmap_mode="r"))


def workers(folder: Path) -> None:
    """The recording repeats one chunk, so that reading it costs little beside the work."""
    former = slepbeam.Beamformer(
        "spiral:16:0.2", rate=RATE_HZ, speed="air", azimuth=(20, 40), band=(200, 8000)
    )
    rng, frames = np.random.default_rng(1), CHUNK_SECONDS * RATE_HZ
    leads_s = former.positions @ [np.cos(0.55), np.sin(0.55), 0] / 343
    turns = np.outer(np.fft.rfftfreq(frames, 1 / RATE_HZ), leads_s)
    spectra = np.fft.rfft(rng.normal(size=(frames, 1)), axis=0) * np.exp(2j * np.pi * turns)
    samples = np.fft.irfft(spectra, axis=0) + rng.normal(size=(frames, 16))
    np.save(folder / "chunk.npy", samples.astype(np.float32))
    reads = [dask.delayed(excerpt)(folder / "chunk.npy") for _ in range(SECONDS // CHUNK_SECONDS)]
    x = da.concatenate([da.from_delayed(read, samples.shape, np.float32) for read in reads])

    print("\n| workers | time | busy in tasks |\n|---|--:|--:|")
    best = []
    for count in (1, 2):
        times = []
        with LocalCluster(n_workers=count, threads_per_worker=1, dashboard_address=None) as cluster:
            client = Client(cluster)
            for _ in range(RUNS):
                with get_task_stream() as stream:
                    start = time.perf_counter()
                    lazy = slepbeam.dask.extract(former, x)
                    dask.compute((lazy.signal**2).mean(), lazy.report)
                    times.append(time.perf_counter() - start)
            client.close()
        steps = [step for task in stream.data for step in task["startstops"]]
        busy = sum(step["stop"] - step["start"] for step in steps if step["action"] == "compute")
        print(f"| {count} | {min(times):.2f} to {max(times):.2f} s | {busy:.2f} s |", flush=True)
        best.append(min(times))
    print(f"\nBy Amdahl's law, {2 * best[1] / best[0] - 1:.0%} of the time is not shared.")


if __name__ == "__main__":
    calls()
    with tempfile.TemporaryDirectory() as name:
        workers(Path(name))

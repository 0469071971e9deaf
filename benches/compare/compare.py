"""Times the slepbeam program beside NumPy, pyroomacoustics and Acoular, and with its options.

Usage: compare.py PROGRAM. `cargo xtask compare` sets up what it needs. Times are CPU times, which
other work on the machine disturbs least, except where threads are compared.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import dense
import numpy as np
import rivals
from dense import Array
from refined import PlaneWaveFit

LIGHT_M_S, CARRIER_HZ, RATE_HZ, SPACING_M = 299_792_458.0, 20e9, 10e9, 0.005996
RADIO = f"--speed light --carrier {CARRIER_HZ} --rate {RATE_HZ}"
TIMES_S = np.arange(32) / RATE_HZ
BLOCKS = 4096
PLAIN = "--interferers 0"
JAMMERS = "--interferer=-20,0,20 --interferer 50,0,20"
FLAWS = "--gain-error 1 --phase-error 10 --delay-error 1e-12 --position-error 3e-4"
# NumPy takes this many blocks in each call; its best of these is reported.
BATCHES = (8, 32)


def slepbeam(words: str) -> str:
    """Runs the program, and returns its standard output."""
    done = subprocess.run(
        [sys.argv[1], *words.split()], capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(f"slepbeam {words}: {done.stderr}")
    return done.stdout


if sys.platform == "win32":
    # Windows does not count the CPU time of other programs.
    cpu_clock = time.perf_counter
else:
    import resource

    def cpu_clock() -> float:
        """The CPU time of this process and of the programs that it has run."""
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime


def seconds(
    work: Callable[[], object],
    calls: int = 1,
    runs: int = 5,
    clock: Callable[[], float] = cpu_clock,
) -> float:
    """The least time that one call took."""
    return min(timeit.repeat(work, timer=clock, number=calls, repeat=runs)) / calls


def extracting(
    words: str, threads: int = 1, calls: int = 1, clock: Callable[[], float] = cpu_clock
) -> float:
    command = f"extract {words} -o out.npy --report report.json --threads {threads}"
    return seconds(partial(slepbeam, command), calls, clock=clock)


def positions(array: str) -> Array:
    found = np.array(
        json.loads(slepbeam(f"info --array {array} --report -"))["array"]["positions_m"]
    )
    return found - found.mean(axis=0)


def delays(array: str, azimuths_deg: Array | float, elevation_deg: float) -> Array:
    """One row of delays for each azimuth."""
    return -(positions(array) @ rivals.far_points(azimuths_deg, elevation_deg)).T / 100 / LIGHT_M_S


def snr_db(truth: Array, estimate: Array) -> float:
    return float(20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(estimate - truth)))


def row(work: str, ours_s: float, peer: str, theirs_s: float) -> None:
    def words(time_s: float) -> str:
        return f"{1e6 * time_s:.0f} µs" if time_s < 1e-3 else f"{1e3 * time_s:.1f} ms"

    print(
        f"| {work} | {words(ours_s)} | {peer} | {words(theirs_s)} | {theirs_s / ours_s:.3g} |",
        flush=True,
    )


def line_blocks() -> str:
    array = f"ula:64:{SPACING_M}"
    scene = f"--array {array} --azimuth 30+-9 {RADIO}"
    for name, count in (("one", 1), ("many", BLOCKS)):
        slepbeam(f"simulate {scene} --snr 20 --blocks {count} -o {name}.npy")
    truth = np.load("many.truth.npy")
    scale = np.sqrt(np.mean(abs(truth) ** 2))
    sample = np.load("many.npy")[:64].astype(complex) / scale

    grid = delays(array, np.linspace(21, 39, 65), 0)
    solver = dense.Alternation(TIMES_S, grid, CARRIER_HZ, RATE_HZ / 2)
    theirs = scale * np.array([solver.solve(block, 0.01) for block in sample])
    alternating = seconds(lambda: [solver.solve(block, 0.01) for block in sample]) / len(sample)
    inverse = np.ascontiguousarray(dense.known_angle(TIMES_S, grid[32], CARRIER_HZ, RATE_HZ / 2))
    stored = seconds(partial(np.matmul, inverse, sample[0].ravel()), calls=1000)

    fit = PlaneWaveFit(TIMES_S, delays(array, 90, 0)[0], (21, 39), CARRIER_HZ, RATE_HZ / 2)
    single = sample.astype(np.complex64)

    def in_batches(size: int) -> list[Array]:
        return [fit.solve(single[at : at + size], 0.01) for at in range(0, len(single), size)]

    fitting = min(seconds(partial(in_batches, size)) for size in BATCHES) / len(single)

    scores = {
        "NumPy's plane wave": snr_db(truth[:64], scale * fit.solve(single, 0.01)),
        "NumPy's alternation": snr_db(truth[:64], theirs),
    }
    for method in ("refined", "bilinear"):
        one, many = (
            extracting(f"{name}.npy {scene} --method {method}") for name in ("one", "many")
        )
        each, scores[method] = (
            (many - one) / (BLOCKS - 1),
            snr_db(truth[:64], np.load("out.npy")[:64]),
        )
        same = fitting if method == "refined" else alternating
        row(f"`{method}`, a 64 × 32 block", each, "the same estimator in NumPy", same)
        if method == "refined":
            row("the same", each, "the paper's alternation in NumPy", alternating)
            row("the same", each, "NumPy's stored inverse for a known angle", stored)
    return "SNR of the same 64 blocks: " + ", ".join(f"{k} {db:.1f} dB" for k, db in scores.items())


def planar_block() -> None:
    array = f"upa:16x16:{SPACING_M}"
    scene = f"--array {array} --azimuth 60+-4.5 --elevation 45+-4.5 {RADIO}"
    slepbeam(f"simulate {scene} --blocks 1 -o one.npy")
    known = partial(dense.known_angle, TIMES_S, delays(array, 60, 45)[0], CARRIER_HZ, RATE_HZ / 2)
    work = "starting, planning and solving a 16 × 16 array"
    ours = extracting(f"one.npy {scene}", calls=10)
    row(work, ours, "one dense known-angle solve", seconds(known))


def recording() -> None:
    array, truth, band = "spiral:64:0.2", (33.3, 41.7), (200.0, 8000.0)
    scene = f"--array {array} --speed air --band {band[0]}:{band[1]}"
    place = f"--azimuth {truth[0]} --elevation {truth[1]}"
    slepbeam(f"simulate {scene} {place} --rate 48kHz --duration 10 --snr 0 -o long.wav")
    task = rivals.Task(
        Path("long.wav"), positions(array), band, np.arange(20, 41), np.arange(35, 56), truth
    )
    best = [
        min((seconds(partial(step, task), runs=2), name) for name, step in steps.items())
        for steps in (rivals.SCANS, rivals.SUMS)
    ]
    words = f"long.wav {scene} --azimuth 20:40 --elevation 35:55"
    peer = f"the scan of {best[0][1]} and the sum of {best[1][1]}"
    row("64 microphones, 10 s at 48 kHz", extracting(words), peer, best[0][0] + best[1][0])
    one, two = (extracting(words, threads, clock=time.perf_counter) for threads in (1, 2))
    row("the same on two threads, by the clock", two, "one thread", one)


def cost_row(work: str, time_s: float, plain_s: float) -> None:
    print(f"| {work} | {1e3 * time_s:.3f} ms | {time_s / plain_s:.1f} |", flush=True)


def block_costs() -> None:
    def each(count: int, sensors: int = 64, simulated: str = "", options: str = "") -> float:
        scene = f"--array ula:{sensors}:{SPACING_M} --azimuth 30+-4.5 {RADIO}"
        for name, blocks in (("one", 1), ("many", count)):
            slepbeam(f"simulate {scene} --snr 20 --blocks {blocks} {simulated} -o {name}.npy")
        one, many = (extracting(f"{name}.npy {scene} {options}") for name in ("one", "many"))
        return (many - one) / (count - 1)

    auto, plain = "--interferers auto", each(BLOCKS, options=PLAIN)
    cost_row("a 64 × 32 block", plain, plain)
    cost_row("64 × 320", each(512, simulated="--snapshots 320"), plain)
    cost_row("64 × 1000", each(192, simulated="--snapshots 1000"), plain)
    cost_row("64 × 1100", each(96, simulated="--snapshots 1100"), plain)
    cost_row("64 × 2500, through the STFT", each(16, simulated="--snapshots 2500"), plain)
    cost_row("64 × 32 by `bilinear`", each(1024, options="--method bilinear"), plain)
    cost_row("64 × 1000 by it", each(32, 64, "--snapshots 1000", "--method bilinear"), plain)
    cost_row("640 × 32", each(192, sensors=640), plain)
    cost_row(f"64 × 32 with `{auto}`, and none present", each(BLOCKS, options=auto), plain)
    cost_row("the same with two present", each(128, 64, JAMMERS, auto), plain)
    cost_row("the same on a flawed array", each(9, 64, f"{JAMMERS} {FLAWS}", auto), plain)


def recording_costs() -> None:
    def costs(work: str, scene: str, simulated: str, sector: str, options: list[str]) -> None:
        slepbeam(f"simulate {scene} {simulated} --rate 48kHz --snr 0 -o long.wav")
        words = f"long.wav {scene} {sector}"
        plain = extracting(f"{words} {PLAIN}", calls=2)
        cost_row(work, plain, plain)
        for option in options:
            cost_row(f"with `{option}`", extracting(f"{words} {option}"), plain)

    costs(
        "64 microphones, 0.4 m across, 10 s up to 8 kHz",
        "--array spiral:64:0.2 --speed air --band 200:8000",
        "--azimuth 33.3 --elevation 41.7 --duration 10",
        "--azimuth 20:40 --elevation 35:55",
        [
            f"--track 0.1 {PLAIN}",
            "--interferers auto",
            "--track 0.1 --interferers auto",
            "--method das",
            "--method mvdr-rab",
        ],
    )
    costs(
        "64 microphones, 1.4 m across, 1 s up to 20 kHz",
        "--array spiral:64:0.7 --speed air --band 300:20000",
        "--azimuth 33 --elevation 20 --duration 1",
        "--azimuth 20:40 --elevation 10:30",
        ["--interferers auto"],
    )


def source_costs() -> None:
    scene, times = "--array spiral:64:0.2 --speed air --band 300:6000", []
    for count in (2, 12):
        others = " ".join(f"--interferer={7 + 360 * i / count},0,0" for i in range(1, count))
        slepbeam(
            f"simulate {scene} --azimuth 7 {others} --rate 16kHz --duration 1 --snr 20 -o long.wav"
        )
        times.append(seconds(partial(slepbeam, f"locate long.wav {scene} --threads 1"), runs=2))
        cost_row(f"`locate` of {count} sources, 64 microphones, 1 s", times[-1], times[0])


def main() -> None:
    print("| work | slepbeam | against | its time | times faster |\n|---|--:|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        accuracy = line_blocks()
        planar_block()
        recording()
        print(f"\n{accuracy}\n\n| work | time | times the plain run |\n|---|--:|--:|")
        block_costs()
        recording_costs()
        source_costs()
        os.chdir(Path(folder).parent)


if __name__ == "__main__":
    main()

"""Times the slepbeam program beside NumPy, pyroomacoustics and Acoular, in one run.

Usage: compare.py PROGRAM. `cargo xtask compare` sets up what it needs.
"""

import json
import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import dense
import numpy as np
import rivals
from dense import Array

LIGHT_M_S, CARRIER_HZ, RATE_HZ, SPACING_M = 299_792_458.0, 20e9, 10e9, 0.005996
RADIO = f"--speed light --carrier {CARRIER_HZ} --rate {RATE_HZ}"
TIMES_S = np.arange(32) / RATE_HZ
BLOCKS = 4096


def slepbeam(words: str) -> str:
    """Runs the program, and returns its standard output."""
    done = subprocess.run(
        [sys.argv[1], *words.split()], capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(f"slepbeam {words}: {done.stderr}")
    return done.stdout


def seconds(work: Callable[[], object], calls: int = 1, runs: int = 5) -> float:
    """The least time that one call took."""
    return min(timeit.repeat(work, number=calls, repeat=runs)) / calls


def extracting(words: str, threads: int = 1) -> float:
    command = f"extract {words} -o out.npy --report report.json --threads {threads}"
    return seconds(partial(slepbeam, command))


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

    scores = {"NumPy": snr_db(truth[:64], theirs)}
    for method in ("refined", "bilinear"):
        one, many = (
            extracting(f"{name}.npy {scene} --method {method}") for name in ("one", "many")
        )
        each, scores[method] = (
            (many - one) / (BLOCKS - 1),
            snr_db(truth[:64], np.load("out.npy")[:64]),
        )
        row(f"`{method}`, a 64 × 32 block", each, "NumPy's bilinear solver", alternating)
        if method == "refined":
            row("the same", each, "NumPy's stored inverse for a known angle", stored)
    return "SNR of the same 64 blocks: " + ", ".join(f"{k} {db:.1f} dB" for k, db in scores.items())


def planar_block() -> None:
    array = f"upa:16x16:{SPACING_M}"
    scene = f"--array {array} --azimuth 60+-4.5 --elevation 45+-4.5 {RADIO}"
    slepbeam(f"simulate {scene} --blocks 1 -o one.npy")
    known = partial(dense.known_angle, TIMES_S, delays(array, 60, 45)[0], CARRIER_HZ, RATE_HZ / 2)
    work = "starting, planning and solving a 16 × 16 array"
    row(work, extracting(f"one.npy {scene}"), "one dense known-angle solve", seconds(known))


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
    one, two = extracting(words), extracting(words, threads=2)
    peer = f"the scan of {best[0][1]} and the sum of {best[1][1]}"
    row("64 microphones, 10 s at 48 kHz", one, peer, best[0][0] + best[1][0])
    row("the same on two threads", two, "one thread", one)


def main() -> None:
    print("| work | slepbeam | against | its time | times faster |\n|---|--:|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        accuracy = line_blocks()
        planar_block()
        recording()
        os.chdir(Path(folder).parent)
    print(f"\n{accuracy}")


if __name__ == "__main__":
    main()

"""Scores and times `slepbeam map` beside Acoular's CLEAN-SC, on simulated scenes.

Usage: maps.py PROGRAM. `cargo xtask compare` sets up what it needs.
"""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import acoular
import numpy as np
from compare import cpu_clock, slepbeam
from dense import Array

RATE_HZ, FRAMES, SPEED_M_S, SENSORS = 51_200, 25_600, 343.0, 56
BANDS_HZ, BAND_HZ = (2000, 4000, 8000), (1000, 12_000)
AXIS_M = np.linspace(-0.3, 0.3, 61)
DRAWS = 4


class Part(NamedTuple):
    """Places in the plane z = 0.7 that share a mean square, and are scored together."""

    places_m: Array
    power: float


class Scene(NamedTuple):
    parts: list[Part]
    is_coherent: bool = False
    gain_db: float = 0
    delay_s: float = 0
    foreign: tuple[Part, ...] = ()


def spiral() -> Array:
    index = np.arange(SENSORS) + 0.5
    points = 0.6 * np.sqrt(index / SENSORS) * np.exp(2.39996j * index)
    positions = np.column_stack([points.real, points.imag, np.zeros(SENSORS)])
    return np.asarray(positions - positions.mean(axis=0))


def scenes(rng: np.random.Generator) -> dict[str, Scene]:
    def part(places: Array, power: float) -> Part:
        return Part(np.column_stack([places.real, places.imag, 0.7 + 0 * places.real]), power)

    turn = np.exp(2j * np.pi * rng.random())
    corners = 0.2 * turn * np.exp(2j * np.pi * np.arange(3) / 3)
    points = [part(corners[[i]], power) for i, power in enumerate((1, 0.25, 0.06))]
    line = [part(piece, 0.2) for piece in np.split(turn * np.linspace(-0.245, 0.245, 50), 5)]
    return {
        "three points, 6 dB apart": Scene(points),
        "the same, with errors of 1 dB and 5 µs": Scene(points, gain_db=1, delay_s=5e-6),
        "the same, under a source 15 dB louder off the map": Scene(
            points, foreign=(part(np.array([0.7 * turn]), 30),)
        ),
        "two coherent points": Scene([points[0], points[1]._replace(power=1)], is_coherent=True),
        "the fifths of a line": Scene(line),
    }


def record(rng: np.random.Generator, scene: Scene) -> Array:
    """The scene, with noise in each sensor that is as loud as a mean square of 1."""
    hz, positions = np.fft.rfftfreq(FRAMES, 1 / RATE_HZ)[:, None], spiral()

    def noise(channels: int) -> Array:
        spectrum = np.fft.rfft(rng.standard_normal((FRAMES, channels)), axis=0)
        share = np.ptp(BAND_HZ) / (RATE_HZ / 2)
        return np.asarray(spectrum * (hz > BAND_HZ[0]) * (hz < BAND_HZ[1]) / np.sqrt(share))

    spectrum, shared = noise(SENSORS), noise(1)
    for places, power in [*scene.parts, *scene.foreign]:
        for place in places:
            reach, own = np.linalg.norm(positions - place, axis=1), np.linalg.norm(place)
            wave = own / reach * np.exp(-2j * np.pi * hz * (reach - own) / SPEED_M_S)
            signal = shared if scene.is_coherent else noise(1)
            spectrum += np.sqrt(power / len(places)) * signal * wave
    gains, delays = rng.normal(0, [[scene.gain_db], [scene.delay_s]], (2, SENSORS))
    return np.fft.irfft(spectrum * 10 ** (gains / 20) * np.exp(-2j * np.pi * hz * delays), axis=0)


def ours(_: Array) -> Array:
    bands = ",".join(map(str, BANDS_HZ))
    slepbeam(
        f"map in.npy --rate {RATE_HZ} --array array.csv --speed {SPEED_M_S} --x -0.3:0.3 "
        f"--y -0.3:0.3 --z 0.7 --step 0.01 --bands {bands} -o map.npz --threads 1"
    )
    return np.asarray(np.load("map.npz")["power"])


def clean_sc(samples: Array) -> Array:
    acoular.config.global_caching = "none"
    grid = acoular.RectGrid(x_min=-0.3, x_max=0.3, y_min=-0.3, y_max=0.3, z=0.7, increment=0.01)
    steering = acoular.SteeringVector(grid=grid, env=acoular.Environment(c=SPEED_M_S))
    steering.mics = acoular.MicGeom(pos_total=spiral().T)
    source = acoular.TimeSamples(data=samples, sample_freq=RATE_HZ)
    spectra = acoular.PowerSpectra(source=source, block_size=512, window="Hanning", overlap="50%")
    former = acoular.BeamformerCleansc(freq_data=spectra, steer=steering, r_diag=True)
    return np.array([former.synthetic(band, 3).T for band in BANDS_HZ])


def score(scene: Scene, power: Array) -> tuple[float, float]:
    """At 4 kHz: the worst error of a part's level within 4 cm, and all else over the loudest."""
    share = 4000 * (2 ** (1 / 6) - 2 ** (-1 / 6)) / np.ptp(BAND_HZ)
    cells = (AXIS_M + 1j * AXIS_M[:, None])[..., None]
    apart = np.array([abs(cells - x[:, 0] - 1j * x[:, 1]).min(axis=-1) for x, _ in scene.parts])
    owner = np.where(apart.min(axis=0) < 0.04, apart.argmin(axis=0), -1)
    levels = [power[1][owner == i].sum() / share / x.power for i, x in enumerate(scene.parts)]
    stray = power[1][owner < 0].sum() / share / scene.parts[0].power
    return float(abs(10 * np.log10(np.maximum(levels, 1e-4))).max()), 10 * np.log10(stray + 1e-4)


def timed(method: Callable[[Array], Array], samples: Array) -> tuple[float, Array]:
    start, power = cpu_clock(), method(samples)
    return cpu_clock() - start, power


def main() -> None:
    # Acoular compiles its kernels in its first call.
    clean_sc(np.random.default_rng(0).standard_normal((1024, SENSORS)))
    print("| error; stray, in dB | `map` | CLEAN-SC | times faster |\n|---|--:|--:|--:|")
    np.savetxt("array.csv", spiral(), delimiter=",")
    for name in scenes(np.random.default_rng(0)):
        scores, ratios = [], []
        for seed in range(DRAWS):
            scene = scenes(rng := np.random.default_rng(seed))[name]
            samples = record(rng, scene)
            np.save("in.npy", samples.astype(np.float32))
            (own, first), (theirs, second) = (timed(x, samples) for x in (ours, clean_sc))
            scores.append([score(scene, first), score(scene, second)])
            ratios.append(theirs / own)
        cells = " | ".join(f"{error:.1f}; {stray:.0f}" for error, stray in np.max(scores, axis=0))
        print(f"| {name} | {cells} | {min(ratios):.0f} to {max(ratios):.0f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
        os.chdir(Path(folder).parent)

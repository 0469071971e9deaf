"""Scores the slepbeam program on talkers in random rooms, beside nara_wpe and pyroomacoustics.

Usage: rooms.py PROGRAM. `cargo xtask compare` sets up what it needs. The variable VOICES may name a
16 kHz file with a dry voice in each of two channels; by default the voices are the demo's babble.
"""

import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
import soundfile
from dense import Array
from nara_wpe.wpe import wpe_v8
from pystoi import stoi
from scipy.linalg import solve_toeplitz
from scipy.signal import correlate, fftconvolve, istft, resample_poly, stft

RATE_HZ, AIR_M_S = 16_000, 343.0
SEGMENTS = {"nperseg": 1024, "noverlap": 768}
# The count and the radius of each room's ring.
RINGS = [(8, 0.1), (6, 0.045), (4, 0.04), (8, 0.06), (6, 0.08)]


@dataclass(frozen=True)
class Scene:
    samples: Array
    """Samples x channels."""
    voice: Array
    """The talker's dry voice, as late as it reaches the nearest microphone."""
    offsets_m: Array
    towards: Array
    azimuth_deg: float


def slepbeam(words: str) -> None:
    subprocess.run([sys.argv[1], *words.split(), "--quiet"], check=True)


def two_voices(path: Path | None) -> Array:
    if path:
        return np.array(soundfile.read(path)[0].T[:2])
    slepbeam("demo --room --out demo")
    voice = soundfile.read("demo/talker.wav")[0]
    return np.array([voice, np.resize(resample_poly(voice[::-1], 3, 4), len(voice))])


def unit(azimuth_deg: float, elevation_deg: float = 0) -> Array:
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    level = np.cos(elevation)
    return np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])


def scenes(seed: int, voices: Array) -> Iterator[tuple[str, Scene]]:
    """One room, with the talker alone and then beside an equally loud rival."""
    rng, (count, radius_m) = np.random.default_rng(seed), RINGS[seed]
    size_m = rng.uniform([5, 4.5, 2.7], [8, 6, 3.5])
    centre_m = np.append(size_m[:2] / 2 + rng.uniform(-0.3, 0.3, 2), 1.1)
    offsets_m = np.array([radius_m * unit(360 * m / count) for m in range(count)])
    azimuth = rng.uniform(-180, 180)
    towards = [unit(a, rng.uniform(0, 25)) for a in (azimuth, azimuth + rng.uniform(50, 310))]
    absorption, order = pra.inverse_sabine(rng.uniform(0.25, 0.6), size_m)
    room = pra.ShoeBox(size_m, RATE_HZ, materials=pra.Material(absorption), max_order=order)
    room.add_microphone_array((centre_m + offsets_m).T)
    for direction in towards:
        room.add_source(centre_m + rng.uniform(1, 1.8) * direction)
    room.compute_rir()

    voices, length = rng.permutation(voices), voices.shape[1]
    heard = [np.array([fftconvolve(voices[k], h[k])[:length] for h in room.rir]).T for k in (0, 1)]
    talker, rival = (x / x.std() for x in heard)
    arrival = min(np.argmax(abs(h[0]) > abs(h[0]).max() / 3) for h in room.rir)
    voice = np.pad(voices[0], (arrival, 0))[:length]
    alone = talker + 10 ** (-30 / 20) * rng.normal(size=talker.shape)
    gains = 0.05 * 10 ** (rng.uniform(-1.5, 1.5, count) / 20)
    for name, samples in (("alone", alone), ("with a rival", alone + rival)):
        yield name, Scene(samples * gains, voice, offsets_m, towards[0], azimuth)


def sdr_db(voice: Array, estimate: Array, lead: int = 64, early: int = 800) -> float:
    """What the voice and its echoes within 50 ms explain of the estimate, over the rest."""
    middle = len(voice) - 1
    cross = correlate(estimate, voice)[middle - lead : middle + early]
    explained = cross @ solve_toeplitz(correlate(voice, voice)[middle:][: lead + early], cross)
    return float(10 * np.log10(explained / (estimate @ estimate - explained)))


def ours(scene: Scene) -> Iterator[tuple[str, Array]]:
    """We are told a sector of 40 degrees, whose middle is 8 degrees off."""
    soundfile.write("in.wav", scene.samples, RATE_HZ, "FLOAT")
    np.savetxt("array.csv", scene.offsets_m, delimiter=",", header="x,y,z", comments="")
    words = f"--array array.csv --speed air --azimuth {scene.azimuth_deg + 8}+-20 --elevation 0:40"
    for options in ("refined", "mvdr --dereverberate", "adaptive", "adaptive --dereverberate"):
        slepbeam(f"extract in.wav {words} --method {options} -o out.npy")
        yield f"`{options}`", np.load("out.npy").astype(float)


def peers(scene: Scene) -> Iterator[tuple[str, Array]]:
    """The beam is told the true direction, and the best of the separated outputs is picked."""

    def sound(spectrum: Array) -> Array:
        return np.array(istft(spectrum, **SEGMENTS)[1][: len(scene.voice)])

    hz, _, spectra = stft(scene.samples.T, RATE_HZ, **SEGMENTS)
    drier = wpe_v8(spectra.transpose(1, 0, 2), taps=6, delay=2, iterations=3)
    apart_m = np.linalg.norm(scene.offsets_m[:, None] - scene.offsets_m, axis=2)
    diffuse = np.sinc(2 * hz[:, None, None] * apart_m / AIR_M_S) + 0.01 * np.eye(len(apart_m))
    steering = np.exp(2j * np.pi * np.outer(hz, scene.offsets_m @ scene.towards) / AIR_M_S)
    weights = np.linalg.solve(diffuse, steering[..., None])[..., 0].conj()
    weights /= np.sum(weights * steering, axis=1, keepdims=True)
    yield "WPE and a superdirective beam", sound(np.einsum("fm,fmt->ft", weights, drier))

    separated = pra.bss.auxiva(drier.transpose(2, 0, 1), n_src=2, n_iter=30).T
    yield "WPE and AuxIVA", max(map(sound, separated), key=lambda y: sdr_db(scene.voice, y))


def main() -> None:
    path = Path(os.environ["VOICES"]).resolve() if "VOICES" in os.environ else None
    scores: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        voices = two_voices(path)
        for case, scene in (each for seed in range(len(RINGS)) for each in scenes(seed, voices)):
            for name, y in [("one microphone", scene.samples[:, 0]), *peers(scene), *ours(scene)]:
                scores[name][case].append((sdr_db(scene.voice, y), stoi(scene.voice, y, RATE_HZ)))
        os.chdir(Path(folder).parent)
    print("\n| method | SDR alone | STOI | SDR with a rival | STOI |\n|---|--:|--:|--:|--:|")
    for name, cases in scores.items():
        cells = [
            f"{np.mean(sdr):.1f} ({min(sdr):.1f} to {max(sdr):.1f}) | {np.mean(clarity):.2f}"
            for sdr, clarity in (zip(*rooms, strict=True) for rooms in cases.values())
        ]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()

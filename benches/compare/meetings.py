"""Scores counting and separation in random meetings, beside pyroomacoustics.

Usage: meetings.py PROGRAM. The variable VOICES is as for rooms.py, and may have more channels.
"""

import json
import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
import soundfile
from dense import Array
from pystoi import stoi
from rooms import RATE_HZ, SEGMENTS, sdr_db, slepbeam, two_voices, unit
from scipy.optimize import linear_sum_assignment
from scipy.signal import fftconvolve, istft, resample_poly, stft

SAMPLES = 8 * RATE_HZ
# The count and the radius of each ring. The talkers are never more, which ILRMA needs.
RINGS = [(4, 0.032), (6, 0.046), (4, 0.05), (8, 0.1)]
CASES = ("in turns", "all at once", "among babble")
COUNTED_ROOMS, SEPARATED_ROOMS = 12, 4
# A talker is found if a source lies this near.
WITHIN_DEG = 8


@dataclass(frozen=True)
class Meeting:
    samples: Array
    voices: Array
    """Talkers x samples: dry, and as late as they reach the first microphone."""
    offsets_m: Array
    azimuths_deg: Array


def eight_voices(path: Path | None) -> Array:
    """Those of the file, and as many more as it takes by playing them faster."""
    voices = list(soundfile.read(path)[0].T if path else two_voices(None))
    for index in range(8 - len(voices)):
        voices.append(resample_poly(voices[index], 7, 8)[::-1])
    return np.array([np.resize(voice / voice.std(), SAMPLES) for voice in voices])


def meeting(seed: int, case: str, voices: Array) -> Meeting:
    """Two to four talkers, 40 degrees apart or more. Babble comes from eight places all round."""
    rng, count = np.random.default_rng(seed), 2 + seed % 3
    microphones, radius_m = RINGS[seed % len(RINGS)]
    offsets_m = np.array([radius_m * unit(360 * m / microphones) for m in range(microphones)])
    size_m = rng.uniform([5.5, 5, 2.6], [8, 6.5, 3.3])
    centre_m = np.append(size_m[:2] / 2 + rng.uniform(-0.2, 0.2, 2), 1.0)
    gaps = 40 + rng.dirichlet(np.ones(count)) * (360 - 40 * count)
    azimuths = rng.uniform(0, 360) + np.cumsum(gaps)
    places = [centre_m + rng.uniform(0.8, 1.7) * unit(a, rng.uniform(5, 25)) for a in azimuths]
    dry = rng.permutation(voices)[:count]
    if case == "in turns":
        share = np.arange(SAMPLES) / SAMPLES * count
        dry *= np.array([np.clip((0.7 - abs(share - k - 0.5)) * 100, 0, 1) for k in range(count)])
    babble = []
    for step in range(8 * (case == "among babble")):
        way = unit(45 * step + rng.uniform(0, 45))
        places.append(centre_m + way * np.min((size_m[:2] / 2 - 0.5) / abs(way[:2])))
        babble.append(sum(np.roll(rng.choice(voices), rng.integers(SAMPLES)) for _ in range(3)))

    absorption, order = pra.inverse_sabine(rng.uniform(0.2, 0.55), size_m)
    walls = pra.Material(absorption)
    room = pra.ShoeBox(size_m, RATE_HZ, materials=walls, max_order=min(order, 30))
    room.add_microphone_array((centre_m + offsets_m).T)
    for place in places:
        room.add_source(place)
    room.compute_rir()
    heard = [
        np.array([fftconvolve(sound, taps[k])[:SAMPLES] for taps in room.rir]).T
        for k, sound in enumerate([*dry, *babble])
    ]
    samples = np.sum([x / x.std() for x in heard[:count]], axis=0)
    if babble:
        crowd = np.sum(heard[count:], axis=0)
        samples += crowd / crowd.std()
    samples += 10 ** (-25 / 20) * rng.normal(size=samples.shape)
    samples *= 0.03 * 10 ** (rng.uniform(-1.5, 1.5, microphones) / 20)
    arrivals = [np.argmax(abs(taps) > abs(taps).max() / 3) for taps in room.rir[0][:count]]
    late = [np.pad(voice, (n, 0))[:SAMPLES] for voice, n in zip(dry, arrivals, strict=True)]
    return Meeting(samples, np.array(late), offsets_m, azimuths)


def saved(scene: Meeting) -> str:
    soundfile.write("in.wav", scene.samples, RATE_HZ, "FLOAT")
    np.savetxt("array.csv", scene.offsets_m, delimiter=",", header="x,y,z", comments="")
    return "in.wav --array array.csv --speed air --elevation 0:60 --threads 1"


def located(scene: Meeting) -> Iterator[tuple[str, Array]]:
    """The peers are told the number of talkers, and we are not."""
    spectra = stft(scene.samples.T, nperseg=512)[2]
    for name in ("SRP", "NormMUSIC"):
        count = len(scene.voices)
        if name == "NormMUSIC":
            count = min(count, len(scene.offsets_m) - 1)
        peer = pra.doa.algorithms[name](scene.offsets_m[:, :2].T, RATE_HZ, 512, num_src=count)
        peer.locate_sources(spectra, freq_range=[400, 7000])
        yield name, np.degrees(peer.azimuth_recon)
    slepbeam(f"locate {saved(scene)} --report found.json")
    sources = json.loads(Path("found.json").read_text())["sources"]
    yield "`locate`", np.array([source["azimuth_deg"] for source in sources])


def separated(scene: Meeting) -> Iterator[tuple[str, Array]]:
    """Sources x samples. FastMNMF2 is told the number of talkers."""
    spectra, count = stft(scene.samples.T, **SEGMENTS)[2].T, len(scene.voices)

    def sound(parts: Array) -> Array:
        return np.array(istft(parts.T, **SEGMENTS)[1][:, :SAMPLES])

    np.random.seed(0)  # noqa: NPY002, since the peers draw their starts from the global generator
    yield "ILRMA", sound(pra.bss.ilrma(spectra, n_iter=30))
    yield "FastMNMF2", sound(pra.bss.fastmnmf2(spectra, n_src=count, n_iter=30))
    for options in ("", " --dereverberate"):
        slepbeam(f"separate {saved(scene)}{options} -o out.npy")
        yield f"`separate{options}`", np.load("out.npy").T.astype(float)


def tally(scene: Meeting, found_deg: Array) -> tuple[int, int]:
    """The talkers that were found, and the sources that are not there."""
    gaps = abs((np.subtract.outer(scene.azimuths_deg, found_deg) + 180) % 360 - 180)
    hits = int(np.sum(gaps[linear_sum_assignment(gaps > WITHIN_DEG)] <= WITHIN_DEG))
    return hits, len(found_deg) - hits


def scores(scene: Meeting, signals: Array) -> list[tuple[float, float]]:
    """Each talker's SDR and STOI in the best pairing. One who has no signal gets a microphone's."""
    signals = np.vstack([signals, *[scene.samples[:, 0]] * (len(scene.voices) - len(signals))])
    sdr = np.array([[sdr_db(voice, signal) for signal in signals] for voice in scene.voices])
    pairs = zip(*linear_sum_assignment(-sdr), strict=True)
    return [(sdr[k, j], stoi(scene.voices[k], signals[j], RATE_HZ)) for k, j in pairs]


def print_counting(voices: Array) -> None:
    counts: dict[str, dict[str, Array]] = defaultdict(lambda: defaultdict(lambda: np.zeros(2)))
    for case, seed in ((case, seed) for case in CASES for seed in range(COUNTED_ROOMS)):
        scene = meeting(seed, case, voices)
        for name, found_deg in located(scene):
            counts[name][case] += tally(scene, found_deg)
    print(f"\n| of {3 * COUNTED_ROOMS} talkers: found; not there | {' | '.join(CASES)} |")
    print("|---" + "|--:" * len(CASES) + "|")
    for name, cases in counts.items():
        print(f"| {name} | {' | '.join(f'{a:.0f}; {b:.0f}' for a, b in cases.values())} |")


def print_separation(voices: Array) -> None:
    figures: dict[str, dict[str, list[tuple[float, float]]]]
    figures, seconds = defaultdict(lambda: defaultdict(list)), defaultdict[str, float](float)
    for case, seed in ((case, seed) for case in CASES for seed in range(SEPARATED_ROOMS)):
        scene = meeting(seed, case, voices)
        figures["one microphone"][case] += scores(scene, scene.samples.T[:1])
        start = time.perf_counter()
        for name, signals in separated(scene):
            seconds[name] += (time.perf_counter() - start) / (len(CASES) * SEPARATED_ROOMS)
            figures[name][case] += scores(scene, signals)
            start = time.perf_counter()
    print(f"\n| SDR in dB (least); STOI | {' | '.join(CASES)} | seconds |")
    print("|---" + "|--:" * (len(CASES) + 1) + "|")
    for name, cases in figures.items():
        cells = [
            f"{np.mean(sdr):.1f} ({min(sdr):.1f}); {np.mean(clarity):.2f}"
            for sdr, clarity in (zip(*talkers, strict=True) for talkers in cases.values())
        ]
        took = f"{seconds[name]:.2g}" if name in seconds else ""
        print(f"| {name} | {' | '.join(cells)} | {took} |")


def main() -> None:
    path = Path(os.environ["VOICES"]).resolve() if "VOICES" in os.environ else None
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        voices = eight_voices(path)
        print_counting(voices)
        print_separation(voices)
        os.chdir(Path(folder).parent)


if __name__ == "__main__":
    main()

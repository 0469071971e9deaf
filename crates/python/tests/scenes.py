"""Recordings with a known truth, made without the engine."""

import numpy as np
import pytest

import slepbeam

RING = slepbeam.circular_array(8, 0.1)
AUDIO = {"rate": 8000, "speed": "air", "azimuth": (20, 45), "band": (300, 3000)}
LINE = slepbeam.line_array(16, 0.006)
RADIO = {"rate": 10e9, "carrier": 20e9, "speed": "light", "azimuth": (21, 39)}
METHODS = ["refined", "bilinear", "slepian", "das", "mvdr", "rcb", "dcrcb", "mvdr-rab"]


def advances(positions, azimuth, speed):
    towards = [np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), 0]
    return (positions - positions.mean(axis=0)) @ towards / speed


def sound(length=12_000, azimuth=33, noise=0.1, seed=0):
    """Noise within AUDIO's band at RING, and the same at its centre. Both repeat with `length`."""
    rng = np.random.default_rng(seed)
    f = np.fft.rfftfreq(length, 1 / 8000)
    spectrum = np.fft.rfft(rng.standard_normal(length)) * ((f > 400) & (f < 2900))
    turns = np.exp(2j * np.pi * np.outer(f, advances(RING, azimuth, 343)))
    x = np.fft.irfft(spectrum[:, None] * turns, length, axis=0)
    return x + noise * rng.standard_normal(x.shape), np.fft.irfft(spectrum, length)


def radio(length=32, azimuth=33, noise=0.05, seed=0):
    """Complex tones across RADIO's band at LINE, and the same at its centre."""
    rng = np.random.default_rng(seed)
    f = rng.uniform(-4e9, 4e9, 40)
    tones = np.exp(2j * np.pi * (np.outer(np.arange(length) / 10e9, f) + rng.random(40))) / 40**0.5
    x = tones @ np.exp(2j * np.pi * np.outer(20e9 + f, advances(LINE, azimuth, 299_792_458)))
    return x + noise * rng.standard_normal((*x.shape, 2)) @ [1, 1j], tones.sum(axis=1)


def radio_blocks(azimuths):
    pairs = [radio(azimuth=azimuth, seed=seed) for seed, azimuth in enumerate(azimuths)]
    return tuple(np.array(part) for part in zip(*pairs, strict=True))


def snr_db(signal, truth):
    return 10 * np.log10(np.sum(abs(truth) ** 2) / np.sum(abs(signal - truth) ** 2))


def assert_same_estimates(got, expected, tolerance):
    assert len(got) == len(expected)
    for ours, theirs in zip(got, expected, strict=True):
        numbers = [{k: v for k, v in vars(e).items() if type(v) is float} for e in (ours, theirs)]
        assert numbers[0] == pytest.approx(numbers[1], rel=tolerance, abs=tolerance)
        assert ours.doubts == theirs.doubts
        assert_same_estimates(ours.interferers, theirs.interferers, tolerance)


def assert_same(got, expected, tolerance=0.0):
    assert (got.signal.shape, got.signal.dtype) == (expected.signal.shape, expected.signal.dtype)
    assert abs(got.signal - expected.signal).max() <= tolerance * abs(expected.signal).max()
    assert (got.method, got.warnings) == (expected.method, expected.warnings)
    assert_same_estimates(got.estimates, expected.estimates, tolerance)

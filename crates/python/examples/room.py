"""A talker and a noise source in a room from pyroomacoustics, beside its own beamformer.

The guess is 12 degrees off. Its delay-and-sum is scored at the guess and at the true direction.
"""

import numpy as np
import pyroomacoustics as pra
import scipy.signal
from numpy.typing import NDArray

import slepbeam

RATE, BAND, AZIMUTH, GUESS = 16_000, (300, 6000), 42, 30
CENTRE = np.array([3.0, 3.0, 1.5])
Signal = NDArray[np.float64]


def place(azimuth: float) -> Signal:
    return CENTRE + 2.5 * np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), 0])


def in_band(signal: Signal) -> Signal:
    return scipy.signal.sosfiltfilt(
        scipy.signal.butter(8, BAND, "band", fs=RATE, output="sos"), signal
    )


def score(signal: Signal, truth: Signal) -> float:
    """Decibels of the truth in a signal, whatever its gain and its delay to 1/16 of a sample."""
    signal = in_band(signal)
    match = scipy.signal.resample_poly(scipy.signal.correlate(signal, truth), 16, 1)
    share = np.max(match**2) / (np.sum(signal**2) * np.sum(truth**2))
    return float(10 * np.log10(share / (1 - share)))


rng = np.random.default_rng(0)
talk, hum = in_band(rng.standard_normal((2, 2 * RATE)))
microphones = pra.Beamformer((CENTRE + slepbeam.circular_array(12, 0.15)).T, RATE)
room = pra.ShoeBox([7, 6, 3], fs=RATE, materials=pra.Material(0.8), max_order=6)
room.add_source(place(AZIMUTH), signal=talk)
room.add_source(place(160), signal=hum)
room.add_microphone_array(microphones)
room.simulate()
microphones.signals += (
    0.1 * microphones.signals.std() * rng.standard_normal(microphones.signals.shape)
)

outputs = {"one microphone": microphones.signals[0]}
for label, azimuth in [("guess", GUESS), ("truth", AZIMUTH)]:
    microphones.rake_delay_and_sum_weights(pra.SoundSource(place(azimuth)))
    microphones.filters_from_weights()
    outputs[f"pyroomacoustics at the {label}"] = microphones.process()

for method in ["refined", "mvdr"]:
    # pyroomacoustics keeps channels x samples and 3 x sensors, and both are taken as they are.
    result = slepbeam.extract(
        microphones.signals,
        microphones.R,
        rate=RATE,
        speed="air",
        azimuth=(GUESS - 20, GUESS + 20),
        band=BAND,
        method=method,
        interferers=1 if method == "refined" else 0,
    )
    outputs[f"slepbeam {method}"] = result.signal

print(
    f"The talker is at {AZIMUTH} degrees, and was found at {result.estimates[0].azimuth_deg:.1f}."
)
scores = {name: score(signal, talk) for name, signal in outputs.items()}
for name, decibels in scores.items():
    print(f"{name:30} {decibels:5.1f} dB")

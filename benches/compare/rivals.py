"""A steered-power scan and a delay-and-sum beam by pyroomacoustics and by Acoular."""

from dataclasses import dataclass
from pathlib import Path

import acoular
import numpy as np
import pyroomacoustics
import soundfile
from dense import Array

SPEED_M_S = 343.0
FRAME = 256


@dataclass(frozen=True)
class Task:
    """A sound file, the places to scan, and the true place to sum towards."""

    path: Path
    positions_m: Array
    band_hz: tuple[float, float]
    azimuths_deg: Array
    elevations_deg: Array
    truth_deg: tuple[float, float]


def far_points(azimuth_deg: Array | float, elevation_deg: Array | float) -> Array:
    """Points 100 m away, 3 x N."""
    around, up = (
        x.ravel() for x in np.meshgrid(np.radians(azimuth_deg), np.radians(elevation_deg))
    )
    return 100 * np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def scan_by_pyroomacoustics(task: Task) -> object:
    samples, rate = soundfile.read(task.path)
    angles = {"azimuth": task.azimuths_deg, "colatitude": 90 - task.elevations_deg}
    radians = {name: np.radians(degrees) for name, degrees in angles.items()}
    finder = pyroomacoustics.doa.SRP(task.positions_m.T, rate, FRAME, SPEED_M_S, dim=3, **radians)
    frames = pyroomacoustics.transform.stft.analysis(samples, FRAME, FRAME)
    finder.locate_sources(frames.T, freq_range=list(task.band_hz))
    return finder.azimuth_recon


def sum_by_pyroomacoustics(task: Task) -> object:
    samples, rate = soundfile.read(task.path)
    pyroomacoustics.constants.set("c", SPEED_M_S)
    beam = pyroomacoustics.Beamformer(task.positions_m.T, rate, N=4 * FRAME)
    source = pyroomacoustics.SoundSource(far_points(*task.truth_deg)[:, 0])
    beam.rake_delay_and_sum_weights(source, attn=False, ff=True)
    beam.record(samples.T, rate)
    return beam.process(FD=False)


def acoular_input(task: Task, points: Array) -> tuple[acoular.TimeSamples, acoular.SteeringVector]:
    acoular.config.global_caching = "none"
    samples, rate = soundfile.read(task.path)
    steering = acoular.SteeringVector(steer_type="classic", env=acoular.Environment(c=SPEED_M_S))
    steering.mics = acoular.MicGeom(pos_total=task.positions_m.T)
    steering.grid = acoular.ImportGrid(pos=points)
    return acoular.TimeSamples(data=samples, sample_freq=rate), steering


def scan_by_acoular(task: Task) -> object:
    samples, steering = acoular_input(task, far_points(task.azimuths_deg, task.elevations_deg))
    spectra = acoular.PowerSpectra(source=samples, block_size=FRAME, window="Hanning")
    spectra.ind_low, spectra.ind_high = np.searchsorted(spectra.fftfreq(), task.band_hz).tolist()
    maps = acoular.BeamformerBase(freq_data=spectra, steer=steering).result
    return np.sum([maps[index] for index in spectra.indices], axis=0).argmax()


def sum_by_acoular(task: Task) -> object:
    samples, steering = acoular_input(task, far_points(*task.truth_deg))
    beam = acoular.BeamformerTime(source=samples, steer=steering)
    return np.vstack([np.array(piece) for piece in beam.result(16 * FRAME)])


SCANS = {"pyroomacoustics": scan_by_pyroomacoustics, "Acoular": scan_by_acoular}
SUMS = {"pyroomacoustics": sum_by_pyroomacoustics, "Acoular": sum_by_acoular}

"""From an ObsPy stream to its events, a back-azimuth, an apparent speed and a beam."""

import numpy as np
import obspy
from obspy.geodetics import gps2dist_azimuth

import slepbeam

BACK_AZIMUTH, SPEED = 230, 6500


def array_stream() -> obspy.Stream:
    """The earthquake that comes with ObsPy, as nine noisy stations would record a plane wave."""
    rng, stream = np.random.default_rng(0), obspy.Stream()
    quake = obspy.read()[0].detrend().taper(0.05).filter("highpass", freq=1)
    frequencies = np.fft.rfftfreq(quake.stats.npts, quake.stats.delta)
    for number in range(9):
        latitude, longitude = rng.normal([48.0, 12.0], 0.006)
        metres, bearing, _ = gps2dist_azimuth(48.0, 12.0, latitude, longitude)
        early = metres * np.cos(np.radians(bearing - BACK_AZIMUTH)) / SPEED
        trace = quake.copy()
        trace.data = np.fft.irfft(
            np.fft.rfft(quake.data) * np.exp(2j * np.pi * frequencies * early)
        )
        trace.data += quake.data.std() * rng.standard_normal(quake.stats.npts)
        trace.stats.station = f"A{number}"
        trace.stats.coordinates = {"latitude": latitude, "longitude": longitude, "elevation": 0}
        stream += trace
    return stream


# These traces carry their coordinates. With an Inventory, give that after the stream.
stream = array_stream()
search = {"speed": (3000, np.inf), "band": (1, 10)}
bulletin = slepbeam.detect(stream, window=3, **search)
result = slepbeam.extract(stream, back_azimuth=(0, 360), **search)
arrival, beam = result.estimates[0], result.trace

print(bulletin)
print(f"back-azimuth {arrival.back_azimuth_deg:.1f} +- {arrival.azimuth_std_deg:.1f} degrees")
print(f"apparent speed {arrival.speed_m_s:.0f} +- {arrival.speed_std_m_s:.0f} m/s")
print(beam, *result.warnings, sep="\n")

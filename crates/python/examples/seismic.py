"""From an ObsPy stream to a back-azimuth, an apparent speed and a beam."""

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


# The traces must share a rate, a start and a length: see Stream.merge, resample and trim.
stream = array_stream()
places = [trace.stats.coordinates for trace in stream]
positions = slepbeam.geographic_array([p.latitude for p in places], [p.longitude for p in places])

result = slepbeam.extract(
    np.ma.column_stack([trace.data for trace in stream]),
    positions,
    rate=stream[0].stats.sampling_rate,
    azimuth=(-180, 180),
    speed=(3000, 15_000),
    band=(1, 10),
)
arrival = result.estimates[0]
beam = obspy.Trace(result.signal, stream[0].stats.copy())
beam.stats.station = "BEAM"

print(f"back-azimuth {arrival.back_azimuth_deg:.1f} +- {arrival.azimuth_std_deg:.1f} degrees")
print(f"apparent speed {arrival.speed_m_s:.0f} +- {arrival.speed_std_m_s:.0f} m/s")
print(beam, *result.warnings, sep="\n")

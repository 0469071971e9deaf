import dask.array as da
import numpy as np
import obspy
import pytest
from obspy.core import inventory
from obspy.geodetics import gps2dist_azimuth

import slepbeam
from slepbeam._streams import Choices, given

START = obspy.UTCDateTime("2021-03-04T05:06:07.25")
BACK_AZIMUTH, SPEED, RATE, COUNT = 307, 6000, 20, 12_000
SEARCH = {"speed": (3000, np.inf), "band": (0.5, 4)}


@pytest.fixture(scope="module")
def quake():
    """A wave from 300 s to 330 s, on stations whose gains, starts and order all differ."""
    rng, stream, stations = np.random.default_rng(0), obspy.Stream(), []
    burst = np.pad(rng.normal(size=30 * RATE), (300 * RATE, COUNT - 330 * RATE))
    spectrum, hz = np.fft.rfft(burst), np.fft.rfftfreq(COUNT, 1 / RATE)
    for number in range(7):
        (north, east), gain = rng.normal([48, 12], 0.012), 2.0**number
        metres, bearing, _ = gps2dist_azimuth(48, 12, north, east)
        early, late = metres * np.cos(np.radians(bearing - BACK_AZIMUTH)) / SPEED, -0.37 * number
        wave = np.fft.irfft(spectrum * np.exp(2j * np.pi * hz * (early + late)))
        counts = np.int32(gain * 1000 * (wave + 0.3 * rng.normal(size=COUNT)))
        header = {"network": "XX", "station": f"A{number}", "sampling_rate": RATE}
        for code, data in (("BHZ", counts), ("BHE", counts[::-1])):
            stream += obspy.Trace(data, header | {"channel": code, "starttime": START + late})
        sensitivity = inventory.InstrumentSensitivity(gain, 1, "M/S", "COUNTS")
        stage = inventory.ResponseStage(1, gain, 1, "M/S", "COUNTS")
        response = inventory.Response(instrument_sensitivity=sensitivity, response_stages=[stage])
        channel = inventory.Channel("BHZ", "", north, east, 0, 0, dip=-90, response=response)
        stations.insert(0, inventory.Station(f"A{number}", north, east, 0, channels=[channel]))
    return stream, inventory.Inventory([inventory.Network("XX", stations)])


def test_a_stream_and_an_inventory_give_a_bulletin(quake):
    bulletin = slepbeam.detect(*quake, window=10, false_alarm=1e-6, **SEARCH)
    (event,) = bulletin.events
    assert event.back_azimuth_deg == pytest.approx(BACK_AZIMUTH, abs=1)
    assert event.slowness_s_km == pytest.approx(1000 / SPEED, abs=0.004)
    assert -11 < obspy.UTCDateTime(event.start_utc) - (START + 300) <= 0
    assert not bulletin.warnings
    assert "1 event in" in repr(bulletin)

    table = bulletin.to_pandas()
    assert len(table) == len(bulletin.windows)
    assert table.detected.sum() == event.detections
    assert (table.time_utc.diff().dropna().dt.total_seconds() == 5).all()
    assert bulletin.to_pandas("events").slowness_s_km.tolist() == [event.slowness_s_km]

    quiet = slepbeam.detect(*quake, window=10, false_alarm=1e-6, end=START + 100, **SEARCH)
    assert quiet.to_pandas("events").columns.equals(bulletin.to_pandas("events").columns)


def test_a_stream_gives_a_beam_with_its_time(quake):
    stream, stations = quake
    holed = stream.copy()
    holed += holed[0].slice(START + 101)
    holed[0].trim(endtime=START + 100)
    span = {"start": START + 300, "end": str(START + 330)}
    result = slepbeam.extract(holed.merge(), stations, back_azimuth=(290, 320), **span, **SEARCH)
    assert result.estimates[0].back_azimuth_deg == pytest.approx(BACK_AZIMUTH, abs=0.5)
    assert result.estimates[0].snr_db > 15  # The gains were made equal.
    assert [(warning.code, warning.channels) for warning in result.warnings] == [("gaps", [1])]
    assert result.trace.id == "XX.BEAM..BHZ"
    assert abs(result.trace.stats.starttime - span["start"]) <= 0.5 / RATE
    assert result.to_pandas().time_utc[0] == result.estimates[0].time_utc


def test_traces_may_place_themselves_or_lack_a_place(quake):
    stream, stations = quake
    placed = stream.select(channel="BHZ").copy()
    with pytest.raises(ValueError, match="no coordinates"):
        slepbeam.detect(placed, window=10, **SEARCH)
    for trace in placed[1:]:
        trace.stats.coordinates = stations.get_coordinates(trace.id)
    bulletin = slepbeam.detect(placed, window=10, false_alarm=1e-6, **SEARCH)
    assert bulletin.events[0].back_azimuth_deg == pytest.approx(BACK_AZIMUTH, abs=1.5)
    assert "XX.A0..BHZ" in bulletin.warnings[0].message


@pytest.mark.parametrize(("chunk", "step"), [(700, None), (5000, 13), (20_000, None)])
def test_dask_gives_the_same_bulletin(chunk, step):
    x = np.random.default_rng(1).normal(size=(20_000, 5))
    x[9000:9600] += 3 * x[:600, :1]
    x[15_000:, 2] = 0
    former = slepbeam.Beamformer("spiral:5:2000", rate=RATE, back_azimuth=(0, 360), **SEARCH)
    options = {"window": 10, "step": step, "start": 3}
    here = former.detect(x, **options)
    there = slepbeam.dask.detect(former, da.from_array(x, (chunk, 2)), **options).compute()
    assert repr([vars(w) for w in there.windows]) == repr([vars(w) for w in here.windows])
    assert repr(there) == repr(here)
    assert any(event.false_alarm < 1e-20 for event in here.events)
    assert here.warnings[-1].channels == [3]


def test_mistakes_are_named():
    x, scene = np.zeros((100, 5)), {"rate": RATE, **SEARCH}
    for options, words in [
        ({"window": 10}, "do not fill a window"),
        ({"window": 0.1}, "too short"),
        ({"window": 4, "false_alarm": 2}, "between 0 and 1"),
        ({"window": 4, "start": START}, "clock"),
        ({"window": 4, "azimuth": 1, "back_azimuth": 2}, "one of"),
    ]:
        with pytest.raises(ValueError, match=words):
            slepbeam.detect(x, "spiral:5:2000", **scene, **options)


def test_a_stream_is_read_by_what_obspy_says_of_it(quake):
    stream, stations = quake[0].select(channel="BHZ"), quake[1]
    span = {"start": START + 300, "end": START + 330, "back_azimuth": (290, 320), **SEARCH}
    counts = slepbeam.extract(stream, stations, **span).signal
    corrected = stream.copy().remove_sensitivity(stations)
    assert np.allclose(8 * slepbeam.extract(corrected, stations, **span).signal, counts, atol=0.1)

    for trace in corrected:
        trace.data, trace.stats.processing = 0.731 * trace.data, []
    with pytest.raises(ValueError, match='units="physical"'):
        slepbeam.extract(corrected, stations, **span)
    told = slepbeam.extract(corrected, stations, units="physical", **span)
    assert np.allclose(8 / 0.731 * told.signal, counts, atol=0.1)

    for number, trace in enumerate(corrected):
        place = stations.get_coordinates(trace.id)
        trace.stats.sac = {"stla": place["latitude"], "stlo": place["longitude"]}
        trace.stats.sac.cmpinc, trace.data = 180 * (number % 2), (-1) ** number * trace.data
    turned = slepbeam.extract(corrected, **span)
    assert not turned.warnings
    assert np.allclose(turned.signal, told.signal, atol=0.1)


def test_poles_and_zeros_carry_a_sensitivity_to_the_band(quake):
    stream, stations = quake[0].select(channel="BHZ"), quake[1].copy()
    span = {"start": START + 300, "end": START + 330, "back_azimuth": (290, 320), **SEARCH}
    for number, station in enumerate(stations[0]):
        gain, hz = station[0].response.instrument_sensitivity.value, [0.3, 5][number % 2]
        response = inventory.Response.from_paz([0j], [-2 * np.pi + 0j], 1, output_units="COUNTS")
        response.instrument_sensitivity.value = gain * hz / np.hypot(hz, 1)
        response.instrument_sensitivity.frequency = hz
        station[0].response = response
    carried = slepbeam.extract(stream, stations, **span)
    assert not carried.warnings
    assert np.allclose(carried.signal, slepbeam.extract(stream, quake[1], **span).signal, atol=0.1)


@pytest.mark.parametrize(
    "place",
    [
        lambda north, up: {"latitude": north / 111_320, "longitude": 0, "elevation": up / 1000},
        lambda north, up: {"latitude": north / 111_320, "longitude": 0, "elevation": up + 500},
        lambda north, up: {
            "latitude": north / 111_320,
            "longitude": 0,
            "elevation": up,
            "local_depth": 0,
        },
        lambda north, up: {"x": 0, "y": north / 1000, "elevation": up / 1000},
    ],
)
def test_elevations_are_kilometres_where_obspy_means_those(place):
    headers = [{"station": f"S{m}", "coordinates": place(100 * m, 4 * m)} for m in range(3)]
    stream = obspy.Stream([obspy.Trace(np.ones(9), header) for header in headers])
    metres = np.array(given(stream, None, None, Choices(None, None, None)).array)
    assert np.allclose(np.diff(metres, axis=0), [0, 100, 4], rtol=0.01, atol=1e-6)


def test_an_odas_map_gives_each_microphone_its_channel(tmp_path):
    metres, path = slepbeam.circular_array(4, 0.05), tmp_path / "odas.cfg"
    mics = ",\n".join(f"{{ mu = ({x:.6f}, {y:.6f}, 0); }}" for x, y, _ in metres)
    path.write_text(f"mapping: {{ map: (5, 4, 2, 3); }}\ngeneral: {{ mics = (\n{mics}); }};")
    rng, hz = np.random.default_rng(0), np.fft.rfftfreq(4000, 1 / 16e3)[:, None]
    spectrum = np.fft.rfft(rng.normal(size=(4000, 1)), axis=0)
    x = 0.1 * rng.normal(size=(4000, 6))
    early = metres @ [np.cos(0.5), np.sin(0.5), 0] / 343
    x[:, [4, 3, 1, 2]] += np.fft.irfft(spectrum * np.exp(2j * np.pi * hz * early), axis=0)
    for samples, channels in [(x, None), (x, [5, 2, 4]), (x[:, 1:5], None)]:
        found = slepbeam.locate(samples, path, rate=16e3, speed=343, channels=channels)
        assert found.sources[0].azimuth_deg == pytest.approx(np.degrees(0.5), abs=0.5)


def test_the_array_carries_on_without_stations_that_stop(quake):
    stream, stations = quake[0].select(channel="BHZ").copy(), quake[1]
    for trace in stream[2:4]:
        trace.trim(endtime=START + 200).data += 5000
    bulletin = slepbeam.detect(stream, stations, window=10, false_alarm=1e-6, **SEARCH)
    assert bulletin.events[0].back_azimuth_deg == pytest.approx(BACK_AZIMUTH, abs=1.5)
    assert {warning.code for warning in bulletin.warnings} == {"faulty-channels", "gaps"}

    stream[2:4] = [trace.slice(endtime=START + 320) for trace in quake[0].select(id="*A[23]..BHZ")]
    span = {"start": START + 300, "end": START + 330, "back_azimuth": (290, 320), **SEARCH}
    whole, rest = (slepbeam.extract(x, stations, **span).signal for x in (quake[0], stream))
    assert np.dot(rest[-150:], whole[-150:]) / np.sum(whole[-150:] ** 2) == pytest.approx(1, 0.05)

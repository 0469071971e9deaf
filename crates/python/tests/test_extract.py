import doctest
import inspect
import re

import numpy as np
import pytest
from scenes import AUDIO, LINE, METHODS, RADIO, RING, assert_same, radio_blocks, snr_db, sound

import slepbeam


def test_the_front_page_runs():
    failed, attempted = doctest.testmod(slepbeam)
    assert attempted > 0
    assert failed == 0


def test_a_source_is_found_with_the_gain_of_the_array():
    x, truth = sound()
    result = slepbeam.extract(x, RING, **AUDIO)
    (estimate,) = result.estimates
    assert estimate.azimuth_deg == pytest.approx(33, abs=0.1)
    assert estimate.back_azimuth_deg == pytest.approx(90 - estimate.azimuth_deg)
    assert (estimate.time_s, estimate.speed_m_s, estimate.range_m) == (0.75, 343, None)
    assert (
        snr_db(result.signal, truth) > snr_db(x[:, 0] - sound(noise=0)[0][:, 0] + truth, truth) + 9
    )
    assert result.warnings == []


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_signal(method):
    x, truth = sound(azimuth=32.5)
    result = slepbeam.extract(x, RING, **AUDIO, method=method)
    assert result.method == method
    assert snr_db(result.signal, truth) > 15


def test_each_block_has_its_own_direction():
    x, truth = radio_blocks([24, 30, 37])
    result = slepbeam.Beamformer(LINE, **RADIO).extract(x)
    assert [e.azimuth_deg for e in result.estimates] == pytest.approx([24, 30, 37], abs=0.2)
    assert (result.signal.shape, result.signal.dtype) == ((3, 32), np.complex128)
    assert snr_db(result.signal, truth) > 30


@pytest.mark.parametrize(
    "option",
    [
        {"interferers": "auto"},
        {"interferers": 1},
        {"interferers_in": [slepbeam.Region((-110, -90))]},
    ],
)
def test_an_interferer_is_removed(option):
    x, truth = sound(noise=0.03)
    x += 10 * sound(azimuth=-100, noise=0, seed=1)[0]
    result = slepbeam.extract(x, RING, **AUDIO, **option)
    assert [e.azimuth_deg for e in result.estimates[0].interferers] == pytest.approx(
        [-100], abs=0.2
    )
    assert snr_db(result.signal, truth) > 15


def test_locate_finds_every_source():
    x = sound()[0] + 3 * sound(azimuth=-100, noise=0, seed=1)[0]
    found = slepbeam.locate(x, RING, rate=8000, speed=343)
    assert [e.azimuth_deg for e in found.sources] == pytest.approx([-100, 33], abs=0.3)
    assert len(slepbeam.locate(x, RING, rate=8000, speed=343, sources=1).sources) == 1
    assert repr(found).startswith("<Located 2 sources")


def test_tracking_and_a_window():
    x = np.concatenate([sound(8000, 25)[0], sound(8000, 40)[0]])
    tracked = slepbeam.extract(x, RING, **AUDIO, track=0.25).estimates
    assert [tracked[0].azimuth_deg, tracked[-1].azimuth_deg] == pytest.approx([25, 40], abs=0.3)
    late = slepbeam.extract(x, RING, **AUDIO, start=1.25, end=1.75)
    assert late.signal.shape == (4000,)
    assert late.estimates[0].azimuth_deg == pytest.approx(40, abs=0.3)


def test_spans_are_estimated_and_mapped():
    spans = {"speed": (300, 400), "azimuth": np.array([20, 45])}
    result = slepbeam.extract(sound()[0], RING, **AUDIO | spans, inspect=True)
    assert result.estimates[0].speed_m_s == pytest.approx(343, abs=1)
    seen = result.inspection
    row, column = np.unravel_index(seen.explained.argmax(), seen.explained.shape)
    assert seen.axes["azimuth_deg"][row] == pytest.approx(33, abs=1)
    assert seen.axes["speed_m_s"][column] == pytest.approx(343, abs=5)
    assert seen.before.shape == seen.after.shape == seen.frequencies_hz.shape


def test_channels_count_from_one_and_keep_their_numbers():
    x = sound()[0]
    x[:, 4] = 0
    picked = [2, 3, 5, 6, 7, 8]
    indices = np.subtract(picked, 1)
    thinned = slepbeam.extract(x, RING, **AUDIO, channels=picked)
    assert [(w.code, w.channels) for w in thinned.warnings] == [("faulty-channels", [5])]
    assert_same(slepbeam.extract(x, RING[indices], **AUDIO, channels=picked), thinned)
    assert_same(slepbeam.extract(x.T, RING[indices], **AUDIO, channels=picked), thinned)
    by_hand = slepbeam.extract(x[:, indices], RING[indices], **AUDIO)
    assert np.array_equal(by_hand.signal, thinned.signal)
    assert slepbeam.extract(x, RING, **AUDIO, keep_faulty=True).warnings == []


def test_every_form_of_an_array(tmp_path):
    path = tmp_path / "ring.csv"
    np.savetxt(path, RING, delimiter=",", header="x,y,z", comments="")
    for form in [RING.tolist(), RING.T, RING[:, :2], RING[:, :2].T, "uca:8:0.1", path, str(path)]:
        assert np.array_equal(slepbeam.Beamformer(form, **AUDIO).positions, RING)
    grid = slepbeam.Beamformer("upa:3x2:0.05", **AUDIO).positions
    assert np.array_equal(grid, slepbeam.planar_array(3, 2, 0.05))
    assert grid[1] - grid[0] == pytest.approx([0.05, 0, 0])
    assert np.linalg.norm(slepbeam.spiral_array(30, 2), axis=1).max() == pytest.approx(2, rel=0.05)
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        slepbeam.Beamformer(tmp_path / "absent.csv", **AUDIO)


def test_geographic_positions_are_east_north_and_up():
    # At the equator a degree is 110,574 m of latitude and 111,319 m of longitude.
    origin, north, east = slepbeam.geographic_array([0, 0.01, 0], [0, 0, 0.01], [0, 0, 30])
    assert north - origin == pytest.approx([0, 1105.74, 0], abs=0.02)
    assert east - origin == pytest.approx([1113.19, 0, 30], abs=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "music"}, 'there is no method "music"'),
        ({"rate": -1}, "-1"),
        ({"rate": None}, "rate is None; give a number"),
        ({"speed": "treacle"}, "'air', 'water' or 'light'"),
        ({"azimuth": (1, 2, 3)}, "azimuth is (1, 2, 3); give a number or a pair"),
        ({"azimuth": np.nan}, "azimuth"),
        ({"band": (300, 9000)}, "narrow the band"),
        ({"carrier": 1e3}, "the samples are real"),
        ({"interferers": -1}, "interferers is -1"),
        ({"interferers": 1, "method": "das"}, "das has fixed filters"),
        ({"interferers_in": [(1, 2)]}, "slepbeam.Region"),
        ({"channels": [0, 1]}, "a channel is 0"),
        ({"channels": [1, 1]}, "each once"),
        ({"channels": [1, 9]}, "9"),
        ({"threads": 0}, "threads is 0"),
        ({"start": 99}, "there are no samples from 99 s"),
        ({"array": RING[:5]}, "8 channels and the array has 5 sensors"),
        ({"array": np.ones(8)}, "sensors x 3"),
        ({"array": "ula:8"}, "ula:COUNT:SPACING"),
        ({"x": np.ones(8)}, "give samples x channels"),
        ({"x": np.ones((0, 8))}, "holds no samples"),
        ({"x": np.ones((3, 0, 8))}, "holds no samples"),
        ({"x": np.ones((500, 8), complex)}, "give the carrier"),
        ({"x": np.full((500, 8), "a")}, "real or complex numbers"),
        ({"x": np.ma.masked_equal(np.eye(8), 1)}, "masked"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        slepbeam.extract(**{"x": sound(1000)[0], "array": RING, **AUDIO, **change})


def test_a_nan_is_named_as_the_recording_numbers_it():
    x = sound(1000)[0]
    x[700, 5] = np.nan
    with pytest.raises(ValueError, match="channel 6, sample 701 is NaN"):
        slepbeam.extract(x, RING, **AUDIO, channels=[2, 4, 6, 8])
    assert np.isfinite(slepbeam.extract(x, RING, **AUDIO, channels=[1, 3, 5, 7]).signal).all()


def test_the_function_offers_what_the_class_does():
    def parameters(function):
        return {
            k: p.default for k, p in inspect.signature(function).parameters.items() if k != "self"
        }

    both = parameters(slepbeam.Beamformer) | parameters(slepbeam.Beamformer.extract)
    # The function also takes an ObsPy Stream, which brings its own rate and positions.
    for_streams = {"array": None, "rate": None, "traces": None, "units": None}
    assert parameters(slepbeam.extract) == both | for_streams


def test_reprs_say_what_matters():
    former = slepbeam.Beamformer(RING, **AUDIO | {"azimuth": (40, 45)}, method="mvdr")
    assert repr(former) == (
        "Beamformer(<8 sensors>, rate=8000.0, speed=343.0, azimuth=(40.0, 45.0), "
        "band=(300.0, 3000.0), method='mvdr')"
    )
    text = repr(former.extract(sound()[0]))
    assert text.startswith("<Extraction of 12000 float64 samples by mvdr\n")
    assert "azimuth 40" in text
    assert "edge-of-sector: the best fit" in text

import pickle
from pathlib import Path

import numpy as np
import pytest

import slepbeam

POSITIONS = slepbeam.spiral_array(24, 0.4)
PLANE = {"speed": "air", "x": (-0.4, 0.4), "y": 1, "z": (-0.3, 0.3)}
WALL = POSITIONS[:, [0, 2, 1]]


def steering(hz, place):
    reach, own = np.linalg.norm(WALL - place, axis=1), np.linalg.norm(place - WALL.mean(0))
    return own / reach * np.exp(-2j * np.pi * np.outer(hz, reach - own) / 343)


def covariance(hz):
    a = steering(hz, np.array([0.2, 1, -0.1]))
    return slepbeam.Covariance(a[:, :, None] * a[:, None].conj() + 3 * np.eye(24), hz, 1000)


def test_a_wall_maps_an_upright_plane_in_pascals(tmp_path):
    rng, hz = np.random.default_rng(0), np.fft.rfftfreq(16000, 1 / 16000)
    spectrum = np.fft.rfft(rng.standard_normal(16000))[:, None] * steering(hz, [0.2, 1, -0.1])
    x = np.fft.irfft(spectrum, axis=0) + rng.standard_normal((16000, 24))
    calibration = tmp_path / "calib.xml"
    calibration.write_text("<Calib>" + '<pos factor="0.1"/>' * 24 + "</Calib>", encoding="utf-16")
    found = slepbeam.map(
        x.T,
        WALL,
        rate=16000,
        **PLANE,
        step=0.02,
        bands=[4000],
        pascals=True,
        calibration=calibration,
    )
    band, row, column = np.unravel_index(found.power.argmax(), found.power.shape)
    assert (found.axes["x_m"][column], found.axes["z_m"][row]) == pytest.approx((0.2, -0.1))
    assert found.power_db[band, row, column] == pytest.approx(
        74 + 10 * np.log10(926 / 8000), abs=0.4
    )
    assert found.sources[0].position_m == pytest.approx((0.2, 1, -0.1), abs=0.005)
    assert pickle.loads(pickle.dumps(found)).sources == found.sources


def test_format_1_is_still_what_is_written(tmp_path):
    found = slepbeam.map(
        covariance([2000, 2100, 4000]), WALL, **PLANE, step=0.1, bands=[2000, 4000]
    )
    found.save(tmp_path / "map.npz")
    written, stored = (
        np.load(tmp_path / "map.npz"),
        np.load(Path(__file__).parent / "data" / "map-1.npz"),
    )
    assert stored["format"] == 1
    assert stored["power"].sum(axis=(1, 2)) == pytest.approx([2, 1], rel=0.01)
    for name in stored:
        assert written[name] == pytest.approx(stored[name], abs=0.01), name


def test_locate_takes_a_matrix_for_each_frequency():
    given, search = covariance([1000, 2000, 3000]), {"azimuth": (0, 180), "elevation": (-45, 45)}
    found = slepbeam.locate(
        given, WALL, speed="air", **search, range=(0.5, 3), channels=range(2, 25)
    )
    (source,) = found.sources
    assert source.position_m == pytest.approx((0.2, 1, -0.1), abs=0.005)
    assert source.level_db == pytest.approx(10 * np.log10(3), abs=0.2)
    assert found.to_pandas().extent_m.isna().all()


@pytest.mark.parametrize(
    ("call", "given", "options", "cause"),
    [
        (slepbeam.locate, covariance([1000]).matrix[0], {}, "slepbeam.Covariance"),
        (slepbeam.locate, covariance([1000]).matrix[0], {"rate": 1, "carrier": 1e3}, "Hermitian"),
        (slepbeam.locate, covariance([1000]), {"track": 1}, "track is for samples"),
        (slepbeam.separate, covariance([1000]), {}, "no signal"),
        (slepbeam.map, slepbeam.Covariance(np.eye(24), [1, 2], 5), {}, "for 2 frequencies"),
        (slepbeam.map, slepbeam.Covariance(np.eye(9), 1, 5), {}, "9 channels"),
        (slepbeam.map, covariance([1000]), {"x": (0, 1)}, "needs x, y and z"),
        (slepbeam.map, covariance([1000]), {"bands": [5000]}, "not within"),
    ],
)
def test_each_refusal_names_its_cause(call, given, options, cause):
    with pytest.raises(ValueError, match=cause):
        call(given, WALL, speed="air", **options)

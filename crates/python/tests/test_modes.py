"""Each kind of fault gets the same care in every mode, and is raised as a warning."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
from scenes import AUDIO, RING, snr_db, sound

import slepbeam

WIDE = AUDIO | {"band": None}
THIRD = np.arange(8) == 2


def clicked(x):
    x[70_000, 5] += 5e3
    return x


# Each with its warning, and whether it is repaired.
FAULTS = {
    "none": (lambda x: x, None, True),
    "dead": (lambda x: x * ~THIRD, "faulty-channels", True),
    "inverted": (lambda x: np.where(THIRD, -x, x), "faulty-channels", True),
    "late": (lambda x: np.where(THIRD, np.roll(x, 40, 0), x), "faulty-channels", True),
    "offsets": (lambda x: x + 3 * np.sin(np.arange(8)) + 1, "offsets", True),
    "click": (clicked, "gaps", True),
    "clipping": (lambda x: x.clip(-1.5, 1.5), "clipped", False),
    "wrong order": (lambda x: x[:, [4, 1, 6, 3, 0, 5, 2, 7]], "poor-fit", False),
}


def in_chunks(former, x):
    parts = []
    report = former.extract_chunks(np.array_split(x, 9), parts.append)
    return slepbeam.Extraction(**vars(report), signal=np.concatenate(parts))


def live(former, x):
    stream = former.live()
    parts = [stream.push(chunk) for chunk in np.array_split(x, 9)]
    rest = stream.finish()
    return slepbeam.Extraction(**vars(rest) | {"signal": np.concatenate([*parts, rest.signal])})


def chunked(x):
    return da.from_array(x, (20_000, 8))


MODES = {
    "memory": ({}, slepbeam.Beamformer.extract),
    "chunks": ({}, in_chunks),
    "dask": ({}, lambda former, x: slepbeam.dask.extract(former, chunked(x)).compute()),
    "live, tracked": ({"track": 0.5}, live),
    "live, fixed": ({"azimuth": 33}, live),
    "locate": ({}, slepbeam.Beamformer.locate),
    "detect": ({}, lambda former, x: former.detect(x, window=0.2)),
    "detect on dask": ({}, lambda f, x: slepbeam.dask.detect(f, chunked(x), window=0.2).compute()),
}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_in_each_mode(fault, mode):
    (spoil, code, is_repaired), (settings, run) = FAULTS[fault], MODES[mode]
    x, truth = sound(120_000)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", slepbeam.SlepbeamWarning)
        result = run(slepbeam.Beamformer(RING, **WIDE | settings), spoil(x))
    assert [each.message.warning for each in raised] == result.warnings
    codes = [warning.code for warning in result.warnings]
    assert codes == ([code] if code else []) if is_repaired else code in codes
    if is_repaired and hasattr(result, "signal"):
        assert snr_db(result.signal[1000:-1000], truth[1000:-1000]) > 25


def test_a_warning_points_at_the_caller_and_can_be_made_an_error():
    x = sound()[0] * ~THIRD
    with pytest.warns(slepbeam.SlepbeamWarning, match="^faulty-channels: channel 3") as raised:
        slepbeam.extract(x, RING, **AUDIO)
    assert raised[0].filename == __file__
    assert pickle.loads(pickle.dumps(raised[0].message)).warning.channels == [3]
    lazy = slepbeam.dask.extract(slepbeam.Beamformer(RING, **AUDIO), chunked(x))
    with warnings.catch_warnings():
        warnings.simplefilter("error", slepbeam.SlepbeamWarning)
        with pytest.raises(slepbeam.SlepbeamWarning):
            lazy.signal.compute()

import numpy as np
import pytest
from scenes import AUDIO, LINE, METHODS, RADIO, RING, assert_same, radio, sound

import slepbeam

CUTS = [0, 1, 8, 16, 16, 700, 5000, 5001]


def joined(report, parts):
    return slepbeam.Extraction(**vars(report) | {"signal": np.concatenate(parts)})


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("option", [{"track": 0.25}, {"azimuth": 33}, {"method": "das"}])
def test_live_output_is_that_of_one_call(option, dtype):
    former, x = slepbeam.Beamformer(RING, **AUDIO | option), sound()[0].astype(dtype)
    live, parts, pushed = former.live(), [], 0
    for chunk in np.split(x, CUTS):
        parts.append(live.push(chunk))
        pushed += len(chunk)
        assert 0 <= pushed - sum(map(len, parts)) <= live.delay_samples
    so_far, rest = live.estimates, live.finish()
    assert bool(so_far) == ("track" in option)
    assert rest.estimates[: len(so_far)] == so_far
    assert_same(joined(rest, [*parts, rest.signal]), former.extract(x), 1e-5)
    with pytest.raises(ValueError, match="has ended"):
        live.push(x)


def test_a_refused_chunk_leaves_no_trace():
    former, x = slepbeam.Beamformer(RING, **AUDIO, track=0.25), sound()[0]
    live = former.live()
    parts = [live.push(x[:100])]
    for chunk, message in [
        (x[:9] * np.nan, "sample 101 is NaN"),
        (x[:9].T, "9 channels"),
        (x[0], "shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            live.push(chunk)
    parts += [live.push(x[100:]), live.finish().signal]
    assert np.array_equal(np.concatenate(parts), former.extract(x).signal)


@pytest.mark.parametrize("option", [{"method": method} for method in METHODS] + [{"track": 0.25}])
def test_passes_give_the_result_of_one_call(option):
    former, x, parts = slepbeam.Beamformer(RING, **AUDIO, **option), sound()[0], []
    report = former.extract_chunks(lambda: iter(np.split(x, CUTS)), parts.append)
    assert_same(joined(report, parts), former.extract(x), 1e-9)


@pytest.mark.parametrize("length", [32, 256, 257, 3000])
def test_passes_over_complex_samples_of_any_length(length):
    former, x, parts = slepbeam.Beamformer(LINE, **RADIO), radio(length)[0], []
    report = former.extract_chunks(np.array_split(x, 7), parts.append)
    assert_same(joined(report, parts), former.extract(x), 1e-9)


def test_one_direction_needs_the_same_chunks_twice():
    former, chunks = slepbeam.Beamformer(RING, **AUDIO), iter(np.split(sound()[0], 4))
    with pytest.raises(ValueError, match="track"):
        former.live()
    with pytest.raises(ValueError, match="only once"):
        former.extract_chunks(chunks, print)
    with pytest.raises(ValueError, match="12000 samples and then 0"):
        former.extract_chunks(lambda: chunks, print)

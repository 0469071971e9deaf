import dataclasses
import pickle

import numpy as np
import pytest
from scenes import AUDIO, LINE, RADIO, RING, radio, snr_db, sound

import slepbeam


def jammed(seed=0):
    (x, truth), (jammer, _) = sound(seed=seed), sound(azimuth=-80, noise=0, seed=seed + 9)
    return x + 10 * jammer, truth


def filtered(weights, x):
    full = sum(np.convolve(x[:, m], weights.taps[:, m]) for m in range(x.shape[1]))
    return full[weights.delay :][: len(x)]


@pytest.mark.parametrize("is_complex", [False, True])
def test_weights_are_the_beam_in_numpy_in_a_file_and_in_chunks(is_complex, tmp_path):
    x, array, settings = (radio(4000)[0], LINE, RADIO) if is_complex else (jammed()[0], RING, AUDIO)
    result = slepbeam.extract(x, array, **settings, taps=41, weights=True)
    weights = result.weights
    assert weights.taps.shape == (41, len(array))
    assert np.iscomplexobj(weights.taps) == is_complex
    assert result.taps_cost.taps == 41
    assert snr_db(filtered(weights, x), result.signal) > 200

    weights.save(tmp_path / "beam.npz")
    stored = np.load(tmp_path / "beam.npz")
    assert (stored["format"], stored["rate_hz"]) == (1, settings["rate"])
    assert np.array_equal(stored["taps"], weights.taps)
    loaded, live = slepbeam.Weights.load(tmp_path / "beam.npz"), weights.live()
    chunks = [*map(live.push, np.array_split(x, 17)), live.finish()]
    for output in (
        loaded.apply(x),
        pickle.loads(pickle.dumps(weights)).apply(x.T),
        np.concatenate(chunks),
    ):
        assert snr_db(output, result.signal) > 200


def test_weights_by_frequency_and_the_pattern_show_the_source_and_the_null():
    result = slepbeam.extract(jammed()[0], RING, **AUDIO, weights=True)
    weights, pattern = result.weights, result.pattern
    wave = np.exp(
        2j * np.pi * 1000 * RING @ [np.cos(np.radians(33)), np.sin(np.radians(33)), 0] / 343
    )
    assert np.vdot(weights.at(1000), wave) == pytest.approx(1, abs=0.01)
    gains = abs(weights.gain([1000, 2000], speed="air", azimuth=[33, -80]))
    assert gains[0] == pytest.approx(1, abs=0.01)
    assert gains[1].max() < 0.01
    assert pattern.azimuths_deg[pattern.band_gain_db.argmin()] == pytest.approx(-80, abs=0.1)
    expected = weights.gain(pattern.frequencies_hz[90], speed=343, azimuth=pattern.azimuths_deg)
    assert 10 ** (pattern.gain_db[90] / 20) == pytest.approx(abs(expected), abs=1e-6)

    own = slepbeam.array_response("ula:8:0.1", speed="air", band=3430)
    assert own.band_gain_db[own.azimuths_deg == 90] == pytest.approx(0, abs=1e-6)


def test_weights_refuse_what_they_were_not_made_for():
    x = sound()[0]
    weights = slepbeam.extract(x, RING, **AUDIO, weights=True).weights
    for samples, given, cause in [
        (x[:, :7], {}, "8 channels"),
        (x, {"rate": 9000}, "8000 Hz"),
        (x, {"array": 2 * RING}, "another array"),
        (x + 0j, {}, "real samples"),
    ]:
        with pytest.raises(ValueError, match=cause):
            weights.apply(samples, **given)
    with pytest.raises(ValueError, match="delay"):
        dataclasses.replace(weights, taps=weights.taps[:3]).apply(x)
    with pytest.raises(ValueError, match="tracking"):
        slepbeam.extract(x, RING, **AUDIO, track=0.2, weights=True)
    with pytest.raises(ValueError, match="apply them"):
        slepbeam.Beamformer(RING, **AUDIO, taps=9).extract_chunks([x], print)


def test_a_delay_holds_live_in_chunks_and_in_a_real_time_loop():
    (x, truth), former = jammed(), slepbeam.Beamformer(RING, **AUDIO, delay=0.01, track=0.1)
    live, whole, pieces = former.live(), former.extract(x).signal, []
    head = live.push(x)
    assert live.delay_samples == 80
    assert len(head) == len(x) - 80
    former.extract_chunks(iter(np.array_split(x, 7)), pieces.append)
    assert np.array_equal(np.r_[head, live.finish().signal], whole)
    assert np.array_equal(np.concatenate(pieces), whole)
    assert snr_db(whole[3000:-200], truth[3000:-200]) > 24

    loop, output = former.real_time(), []
    for index, chunk in enumerate(np.split(x, 120)):
        if index == 60:
            loop.steer((-100, -60))
        output.append(loop.process(chunk))
        loop.wait()
    assert snr_db(np.concatenate(output)[3080:6000], truth[3000:5920]) > 24
    assert loop.new_estimates()[-1].azimuth_deg == pytest.approx(-80, abs=0.2)
    assert not loop.new_estimates()
    assert loop.finish().taps_cost.loss_db < 0.5


def test_detection_on_live_input():
    x, former = sound()[0], slepbeam.Beamformer(RING, **AUDIO)
    live, whole = former.detect_live(window=0.1), former.detect(x, window=0.1)
    early, rest = live.push(x), live.finish()
    assert len(early) > 20
    assert len(rest.events) == len(whole.events) == 1
    found = [window.azimuth_deg for window in early + rest.windows]
    assert found == pytest.approx([window.azimuth_deg for window in whole.windows], abs=1e-3)

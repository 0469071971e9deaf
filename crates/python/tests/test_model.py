import numpy as np
import pytest
import scipy.signal
from scenes import LINE, RADIO, radio, snr_db

import slepbeam


@pytest.fixture(scope="module")
def forward():
    return slepbeam.Forward(slepbeam.Beamformer(LINE, **RADIO), 32)


def test_dpss_is_scipys():
    sequences, shares = slepbeam.dpss(500, 3.5, 6)
    expected = scipy.signal.windows.dpss(500, 3.5, 6, return_ratios=True)
    assert sequences == pytest.approx(expected[0], abs=1e-10)
    assert shares == pytest.approx(expected[1], abs=1e-10)
    with pytest.raises(ValueError, match="600"):
        slepbeam.dpss(500, 3.5, 600)


def test_least_squares_on_the_matrix_recovers_the_signal(forward):
    x, truth = radio(noise=0)
    alpha = np.linalg.lstsq(forward.matrix(33), x.ravel(), rcond=None)[0]
    assert alpha.shape == forward.concentrations.shape
    assert snr_db(forward.basis(np.arange(32) / 10e9) @ alpha, truth) > 60
    assert np.array_equal(forward.matrix(), forward.matrix(30))


def test_the_embedding_spans_the_matrix(forward):
    embedding = slepbeam.Embedding(forward)
    assert np.sum(embedding.singular_values**2) == pytest.approx(16)
    rows = np.array([embedding.row_matrix(row) @ embedding.curve(33.3) for row in range(512)])
    weights = np.sqrt(forward.concentrations)
    assert snr_db(rows * weights, forward.matrix(33.3) * weights) > 55
    small = slepbeam.Embedding(forward, rank=3, angles=12)
    assert repr(small) == "<Embedding with P=3, Q=12>"
    with pytest.raises(ValueError, match="512"):
        small.row_matrix(512)

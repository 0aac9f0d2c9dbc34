import numpy as np
import pytest

from edge.risk.matrix import electrocardiomatrix

BEATS_S = 100 + np.cumsum(np.r_[np.full(30, 0.8), np.full(30, 0.6)])
TIME_S = 100 + np.arange(45 * 360) / 360
SIGNAL_UV = 5000 + 1000 * np.exp(-0.5 * ((TIME_S[:, None] - BEATS_S) / 0.012) ** 2).sum(axis=1)


def test_each_beat_is_a_column_with_its_peak_at_zero_and_the_next_in_frame():
    matrix = electrocardiomatrix(SIGNAL_UV, 360, BEATS_S, start_s=100)
    assert matrix.values_uv.shape == (len(matrix.offsets_s), 60)
    np.testing.assert_allclose(matrix.values_uv[matrix.offsets_s == 0], 1000, atol=10)
    later = (matrix.offsets_s > 0.1) & (matrix.offsets_s < 1.1)
    assert matrix.offsets_s[later][matrix.values_uv[later].argmax(axis=0)][[5, 50]] == pytest.approx(
        (0.8, 0.6), abs=0.005
    )


def test_what_is_missing_stays_missing():
    matrix = electrocardiomatrix(np.where(TIME_S < 110, np.nan, SIGNAL_UV)[: 20 * 360], 360, BEATS_S, 100)
    assert len(matrix.times_s) == 24 and np.isnan(matrix.values_uv[:, 3]).all()
    assert np.isnan(matrix.values_uv[-1, -1]) and not np.isnan(matrix.values_uv[:, 15]).any()


def test_any_span_fits():
    assert electrocardiomatrix(SIGNAL_UV, 360, BEATS_S, 100, max_columns=7).times_s[[0, -1]] == pytest.approx(
        BEATS_S[[0, -1]]
    )
    assert electrocardiomatrix(SIGNAL_UV[:0], 360, []).values_uv.shape[1] == 0

"""The electrocardiomatrix of Xu 2018: beats side by side, so that hours of rhythm fit in one picture."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

BEFORE_S = 0.3
MAX_COLUMNS = 4000


class Matrix(NamedTuple):
    values_uv: NDArray[np.float32]
    """Offsets by beats, about each beat's own baseline. NaN where there is no signal."""
    offsets_s: NDArray[np.float64]
    """Of each row from the R peak."""
    times_s: NDArray[np.float64]
    """Of each column's R peak."""


def electrocardiomatrix(
    signal_uv: NDArray[np.floating],
    rate_hz: float,
    beat_times_s: ArrayLike,
    start_s: float = 0.0,
    after_s: float | None = None,
    row_hz: float = 125.0,
    max_columns: int = MAX_COLUMNS,
) -> Matrix:
    """One lead that begins at `start_s`, as a column for each beat within it.

    By default the frame is long enough for the next beat to show in nearly every column. To join the
    matrices of several spans, give them one `after_s`. Past `max_columns`, evenly spaced beats are drawn.
    """
    times_s = np.asarray(beat_times_s, np.float64)
    times_s = times_s[(times_s >= start_s) & (times_s < start_s + len(signal_uv) / rate_hz)]
    if after_s is None:
        longest_s = np.percentile(np.diff(times_s), 95) if len(times_s) > 1 else 1.0
        after_s = float(np.clip(longest_s + 0.4, 0.8, 3.0))
    if len(times_s) > max_columns:
        times_s = times_s[np.linspace(0, len(times_s) - 1, max_columns).round().astype(int)]
    offsets_s = np.arange(-round(BEFORE_S * row_hz), round(after_s * row_hz) + 1) / row_hz
    if not len(times_s):
        return Matrix(np.empty((len(offsets_s), 0), np.float32), offsets_s, times_s)

    places = (times_s - start_s + offsets_s[:, None]) * rate_hz
    left = np.clip(np.floor(places).astype(np.intp), 0, max(len(signal_uv) - 2, 0))
    before, after = signal_uv[left], signal_uv.take(left + 1, mode="clip")
    values_uv = (before + (places - left) * (after - before)).astype(np.float32)
    values_uv[(places < 0) | (places > len(signal_uv) - 1)] = np.nan
    # The median of a whole cycle lies on its flat stretches, whatever the lead's offset and wander.
    middle = np.count_nonzero(~np.isnan(values_uv), axis=0) // 2
    values_uv -= np.take_along_axis(np.sort(values_uv, axis=0), middle[None], axis=0)
    return Matrix(values_uv, offsets_s, times_s)

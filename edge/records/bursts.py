"""Time stamps that tell when a packet came, and not when each of its samples was taken."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_LEAST_SHARE = 0.4
"""Stamps come in bursts if this share of the steps are far below the mean. Packets of two give a half."""
_CLOSE = 1 / 3
_LEAST_LOOK_PACKETS = 6
"""A packet may come late, but among so many some come promptly."""
_LEAST_LOOK_ROWS = 256
_LEAST_JITTERY_GAP = 12
"""Samples. Where stamps jitter, a smaller loss cannot be told from the jitter."""


def packet_threshold(stamps: Floats) -> float | None:
    """The longest step within a packet, if these stamps come in packets."""
    lag = min(len(stamps) // 3, 4096)
    mean_step = float(np.median(stamps[lag:] - stamps[:-lag])) / lag if lag else 0.0
    if not mean_step > 0 and lag:
        mean_step = float(np.ptp(stamps)) / len(stamps)
    is_close = np.abs(np.diff(stamps)) < _CLOSE * mean_step
    return _CLOSE * mean_step if lag and is_close.mean() >= _LEAST_SHARE else None


def fit(rows: Floats, stamps: Floats) -> tuple[float, float, dict[int, int]]:
    """From each packet's last row and its stamp: the step, its doubt as a share, and the gaps by row.

    A loss makes every later packet late for its row. A delay makes only a few so.
    """
    sizes, steps = np.diff(rows), np.diff(stamps)
    step, n_lost = float(np.median(steps / sizes)), np.zeros(len(sizes))
    if not step > 0:
        return np.nan, 0.0, {}
    for _ in range(4):
        n_lost = _losses(stamps / step - rows, sizes)
        is_whole = n_lost == 0
        if steps[is_whole].sum() > 0:
            step = float(steps[is_whole].sum() / sizes[is_whole].sum())
    places = rows + np.r_[0, np.cumsum(n_lost)]
    if len(rows) > 2:
        step = float(np.polyfit(places - places[0], stamps - stamps[0], 1)[0])
    scatter = np.ptp(np.quantile(stamps / step - places, (0.05, 0.95)))
    gaps = {int(row) + 1: int(n) for row, n in zip(rows[:-1], n_lost, strict=True) if n}
    return step, float(1.5 * scatter / (places[-1] - places[0]) + 1e-6), gaps


def _losses(late: Floats, sizes: Floats) -> Floats:
    """The samples lost before each packet but the first, from how many samples late each packet is."""
    size = float(np.quantile(sizes, 0.1, method="lower"))
    look = max(_LEAST_LOOK_PACKETS, int(_LEAST_LOOK_ROWS / sizes.mean()))
    promptest = np.lib.stride_tricks.sliding_window_view(
        np.pad(late, look - 1, constant_values=np.inf), look
    ).min(1)
    ahead, behind = promptest[look:], promptest[: len(sizes)]
    # A loss only ever shifts the later packets one way, so shifts the other way measure the jitter.
    noise = (
        max(float(np.quantile((behind - ahead)[: -look or None], 0.99)), 0.0) if len(sizes) > look else 0.0
    )
    noise = max(noise, float(np.median(np.abs(np.diff(late)))))
    least = max(min(5 * noise, max(0.6 * size, 2 * noise)), _LEAST_JITTERY_GAP if noise > 0.5 else 1.5)
    is_uniform = np.mean(sizes % size == 0) > 0.9 and noise > 0.5
    n_lost, mended, total, done = np.zeros(len(sizes)), late.copy(), 0.0, 0
    for i in np.flatnonzero(np.diff(late) > least / 2).tolist():
        mended[done : i + 1] -= total
        done = i + 1
        shift = ahead[i] - total - mended[max(done - look, 0) : done].min()
        # Only packets after it can show that a late one was not merely delayed.
        if shift > least and (noise <= 0.5 or i < len(sizes) - 2):
            # Packets of one size are lost whole.
            unit = size if is_uniform and sizes[i] % size == 0 else 1
            n_lost[i] = unit * round(shift / unit)
            total += n_lost[i]
    return n_lost

import numpy as np
import pytest

from edge.trends.flags import NonEmptyCells


def af_beats(rr_ms):
    """The thesis's rule, window by window."""
    cells = list(zip(rr_ms[1:] // 25, np.diff(rr_ms) // 25, strict=True))
    full = [len(set(cells[i : i + 128])) >= 52 for i in range(len(cells) - 127)]
    return [i + 128 for i in range(127, len(full)) if all(full[i - 127 : i + 1])]


@pytest.mark.parametrize(("irregular_beats", "found"), [(0, False), (40, False), (400, True)])
def test_af_needs_every_window_around_a_beat(irregular_beats, found):
    rng = np.random.default_rng(0)
    rr_ms = np.r_[rng.normal(800, 25, 300), rng.uniform(400, 700, irregular_beats), rng.normal(800, 10, 300)]
    rule = NonEmptyCells()
    flagged = [n for n in range(0, len(rr_ms), 70) if rule.feed(rr_ms[n : n + 70].tolist())]
    assert flagged == sorted({beat // 70 * 70 for beat in af_beats(rr_ms)}) and bool(flagged) == found


def test_bigeminy_is_not_af():
    rr_ms = np.tile([520, 1080], 400) + np.random.default_rng(0).normal(0, 12, 800)
    assert not NonEmptyCells().feed(rr_ms.tolist())

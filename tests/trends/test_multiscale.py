import numpy as np
import pytest

from edge.errors import InputError
from edge.events.warnings import Trend
from edge.metrics import METRICS
from edge.settings.advisories import Advisories
from edge.trends._core import robust_slope
from edge.trends.conditions import SHIPPED, load_conditions
from edge.trends.multiscale import LongTrends
from tests.trends import reference
from tests.trends.support import as_minutes, wandering
from tools.evaluation.warnings import multiscale_errors


def trend_of(values, **others):
    tracker = LongTrends()
    for minute in as_minutes({"qrs": values}, **others):
        tracker.push(minute)
    return tracker.trends(["qrs_ms"])[0]


@pytest.mark.parametrize(("seed", "length"), [(1, 90), (2, 300), (3, 300), (4, 500), (5, 1700)])
def test_minute_by_minute_equals_the_batch_method(seed, length):
    rng, values = np.random.default_rng(seed), wandering(length, seed, drift=0.006)["qrs"]
    values[rng.random(length) < 0.05] = np.nan
    values[length // 2 : length // 2 + length // 12] = np.nan
    window_min, start, end, terminal = reference.multiscale_trend(
        values, METRICS["qrs_ms"].noise, robust_slope
    )
    trend = trend_of(values)
    assert (trend.window_min, trend.terminal) == (window_min, terminal)
    assert trend.duration_h == pytest.approx((end - start) / 60)
    stretch = reference.causal_median(values)[-1440:][int(start + 1e-9) : int(np.ceil(end - 1e-9)) + 1]
    assert trend.slope_per_h == pytest.approx(60 * reference.rlm_slope(stretch), rel=0.01)


@pytest.mark.parametrize("shape", [(300, 300, 0), (600, 300, 0), (600, 180, 120), (1440, 300, 0)])
def test_a_known_ramp_comes_back_within_15_percent_and_a_window(shape):
    assert (np.abs([multiscale_errors(seed, *shape) for seed in range(3)]) < (0.15, 1)).all()


def test_a_drift_within_the_noise_is_no_trend():
    assert trend_of(np.linspace(90, 93, 400)) == Trend(400, "qrs_ms")


def test_only_a_trend_that_reaches_the_present_may_alert():
    (qrs,) = [c for c in load_conditions(Advisories()) if c.metric == "qrs_ms"]
    rise = np.linspace(90, 130, 280)
    assert qrs.met_by(trend_of(rise)) and not qrs.met_by(trend_of(rise[:230]))
    over = trend_of(np.r_[rise, np.linspace(130, 110, 80)])
    assert over.duration_h > 4.1 and not qrs.met_by(over)


def test_no_trend_spans_a_change_of_electrodes():
    assert trend_of(np.linspace(90, 130, 400), epoch=np.arange(400) // 220).duration_h < 220 / 60


def test_the_default_alert_is_the_papers_four_way_or():
    assert {condition[::2] for condition in load_conditions(Advisories())} == {
        ("rr_ms", 6.5), ("qrs_ms", 4.1), ("potassium_index", 4.2), ("st_i_uv", 4.2),
    }  # fmt: skip


def test_a_lower_threshold_at_another_level():
    (low,) = load_conditions(Advisories(trend_alert=("st_i_uv.terminal_below",), trend_false_positive_pct=5))
    assert [low.met_by(Trend(1, "st_i_uv", terminal=uv, ongoing=True)) for uv in (-60, -50, 60)] == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_site_can_replace_the_file(tmp_path, encoding):
    (path := tmp_path / "own.toml").write_text(
        SHIPPED.read_text().replace("0 = 6.5", "0 = 8"), encoding, newline="\r\n"
    )
    assert load_conditions(Advisories(trend_file=str(path)))[0] == ("rr_ms", "duration_h", 8)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 2", "newer"),
        ("[thresholds.p_ms]", "[thresholds.pms]", "pms"),
        ('"rr_ms.duration_h"', '"potassium_index.slope_above"', "no threshold"),
        ("0 = 6.5", "0 = six", "lay it out"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, old, new, words):
    (path := tmp_path / "own.toml").write_text(SHIPPED.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        load_conditions(Advisories(trend_file=str(path)))

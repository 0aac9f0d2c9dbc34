import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.events.minutes import Minute
from edge.events.warnings import FEATURES, PARAMETERS
from edge.trends._core import robust_slope
from edge.trends.blocks import BlockTrends
from edge.trends.view import block_view
from tests.trends import reference
from tests.trends.support import as_minutes, features_of, tracked, wandering
from tools.evaluation.warnings import block_errors


def troubled(seed, length):
    """With gaps, spikes, artefacts, a tachyarrhythmia, a paced stretch and a real step."""
    rng, series = np.random.default_rng(seed), wandering(length, seed)
    series["rr"][-300:-270] *= 0.55
    series["rr"][-560:-420] = 857 + rng.normal(0, 0.2, 140)
    series["qrs"][-40:] *= 1.35
    good = np.ones(length, bool)
    for values in series.values():
        values[rng.random(length) < 0.02] *= 1.8
        spoilt = rng.integers(length - 350, length - 50)
        values[spoilt : spoilt + 11] *= 1.5
        good[spoilt + 5] = False
        gap = rng.integers(length - 350, length - 50)
        values[gap : gap + rng.integers(5, 15)] = np.nan
        values[rng.random(length) < 0.03] = np.nan
    return series, good


@pytest.mark.parametrize(
    ("seed", "length", "names"),
    [(1, 600, ("rr", "qrs")), (2, 640, ("pr", "st_ii", "qrs_amp")), (3, 1500, ("qtc", "st_v"))],
)
def test_the_features_agree_with_a_plain_reference(seed, length, names):
    series, good = troubled(seed, length)
    tracker = tracked(as_minutes(series, quality=np.where(good, 1.0, 0.3)))
    features = dict(zip(FEATURES, tracker.assess().features, strict=True))
    expected = reference.filtered({name: values[-1440:] for name, values in series.items()}, good[-1440:])
    np.testing.assert_array_equal(tracker.filtered[:, -length:], list(expected.values()))
    assert np.isnan(expected["rr"][-295:-275]).all() and np.isnan(expected["st_v"][-550:-430]).all()
    for name in names:
        now, before = (
            reference.block_trends(expected[name], len(expected[name]) - back) for back in (180, 360)
        )
        columns = [f"{name}_{way}_{what}" for way in ("up", "down") for what in ("change", "slope")]
        assert not np.isnan([*now, *before]).any()
        np.testing.assert_allclose([features[column] for column in columns], now)
        np.testing.assert_allclose(
            [features[f"{column}_diff"] for column in columns], np.subtract(now, before)
        )


@given(st.integers(0, 10**6), st.integers(10, 300))
def test_the_robust_fit_is_statsmodels_bisquare(seed, length):
    rng = np.random.default_rng(seed)
    values = 400 + rng.normal() * np.arange(length) / 10 + rng.standard_t(3, length)
    values[rng.random(length) < 0.1] = np.nan
    assert robust_slope(values) == pytest.approx(reference.rlm_slope(values), abs=0.03 / length)


def test_a_flat_series_has_no_trend():
    series = wandering(400) | {"qrs": np.full(400, 91.7)}
    series["qrs"][::40] = 140
    features = features_of(as_minutes(series))
    assert {value for name, value in features.items() if name.startswith(("qrs_up", "qrs_down"))} == {0}


def test_only_changed_windows_are_refitted_and_that_changes_no_result():
    minutes, tracker, refitted = as_minutes(troubled(4, 1500)[0]), BlockTrends(), []
    for count, minute in enumerate(minutes, 1):
        tracker.push(minute)
        assessment = tracker.assess()
        refitted.append(tracker._core.refitted)
        if count % 115 == 0 or count > 1495:
            np.testing.assert_array_equal(
                assessment.features, tracked(minutes[:count][-1440:]).assess().features
            )
    assert np.median(refitted) <= 7 * 33


@pytest.mark.parametrize(("ramp_min", "after_min"), [(180, 0), (120, 0), (120, 30)])
def test_a_known_ramp_comes_back_within_15_percent(ramp_min, after_min):
    assert np.abs([block_errors(seed, ramp_min, after_min) for seed in range(5)]).max() < 0.15


@pytest.mark.parametrize(("held_min", "quality", "kept"), [(9, 1, False), (12, 1, True), (12, 0.3, False)])
def test_a_step_is_kept_once_it_holds_in_good_signal(held_min, quality, kept):
    series = wandering(300, drift=0)
    series["qrs"][-held_min:] += 30
    last = tracked(as_minutes(series, quality=quality))
    last.assess()
    assert np.isnan(last.filtered[list(PARAMETERS).index("qrs"), -1]) != kept


def test_a_reversal_of_half_an_hour_survives():
    steps = np.r_[np.ones(255), -np.ones(30), np.ones(75)]
    features = features_of(as_minutes(wandering(360) | {"st_ii": steps.cumsum()}))
    assert features["st_ii_down_change"] > 20 and features["st_ii_up_change"] < 80


def test_no_trend_spans_a_change_of_electrodes():
    series = wandering(360, drift=0)
    series["st_v"][270:] += 200
    assert features_of(as_minutes(series))["st_v_up_change"] > 190
    assert features_of(as_minutes(series, epoch=np.arange(360) // 270))["st_v_up_change"] < 5


def test_what_cannot_be_trusted_is_missing():
    series = wandering(200) | {"pr": np.zeros(200), "qtc": np.full(200, np.inf)}
    features = features_of(as_minutes(series, st_reliable=False))
    assert [name for name in PARAMETERS if not np.isnan(features[f"{name}_up_change"])] == [
        "qrs_amp",
        "qrs",
        "rr",
    ]


def test_the_state_says_what_is_missing():
    minutes = as_minutes(wandering(400))

    def state(rows):
        return tracked(rows).assess().state

    assert [state(minutes[:n]) for n in (83, 120, 299, 300)] == [
        "warming up: 37 min left",
        *["provisional"] * 2,
        "scored",
    ]
    assert state(minutes[:300] + minutes[370:]).startswith("too little data: 110 usable")
    assert state([*minutes, Minute(415)]).startswith("no measurements")
    assert state([*minutes, Minute(10**6, rr_ms=800.0)]).startswith("too little data: 1 usable")
    assert state(as_minutes(wandering(400), paced=np.arange(400) > 390)) == "paced rhythm"
    assert state(as_minutes(wandering(400) | {"rr": np.full(400, 857.0)})) == "paced rhythm"


def test_flags_are_new_present_absent_or_unknown():
    minute = np.arange(360)
    features = features_of(as_minutes(wandering(360), af=minute == 300, block=minute % 100 == 0))
    np.testing.assert_array_equal([features[name] for name in FEATURES[-6:]], [1, 1, 1, 0, np.nan, np.nan])


def test_the_view_shows_dropped_points_and_dominant_trends():
    series = wandering(400, drift=0)
    series["rr"][100:130] /= 2
    series["st_ii"][280:] -= np.arange(120)
    view = block_view(as_minutes(series))
    assert view.blocks == [(221, 400), (41, 220)] and view.parameters["rr_ms"].dropped == list(
        range(101, 131)
    )
    (fall,) = [t for t in view.parameters["st_ii_uv"].trends if (t.block, t.direction) == (1, "down")]
    assert (fall.start_minute, fall.end_minute, fall.end_value) == pytest.approx((281, 400, -107), abs=6)

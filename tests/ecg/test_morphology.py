from functools import cache

import msgspec
import numpy as np
import pytest
from dtaidistance import dtw
from tensorly.decomposition import parafac

from edge.bench.scenario import Care, Change, Scenario
from edge.bench.simulator import simulate
from edge.ecg import _beat, tensor
from edge.ecg.morphology import MorphologyWatch
from edge.events.beats import Strip
from edge.events.warnings import Morphology, MorphologyBaseline
from edge.fast_stage import FastStage
from edge.results.tables import TableWriter
from edge.risk.periods import MORPHOLOGY_FEATURES, compare_periods
from edge.settings import Settings
from tests.support import assert_refused, forebeat

STEADY = {"drift": 0, "hr_bpm": 75, "qrs_ms": 90, "pr_ms": 160, "r_uv": 1200, "t_uv": 300, "pvc_per_min": 2}


def strips_of(minutes, fs=250, **scenario):
    patient = simulate(Scenario(length=60.0 * minutes + 1, start=STEADY, **scenario), fs=fs)
    stage = FastStage(patient.info, Settings())
    return [event for block in patient.blocks() for event in stage.feed(block) if isinstance(event, Strip)]


@cache
def steady_strips():
    return strips_of(8)


def rows_of(strips, watch=None):
    watch = watch or MorphologyWatch()
    return [event for strip in strips for event in watch.feed(strip) if isinstance(event, Morphology)]


def noisy_tensor(leads):
    rng = np.random.default_rng(0)
    wave = np.sin(np.linspace(0, 9, 200)) ** 3
    beats = np.einsum("l,b,t->lbt", rng.normal(size=leads), rng.normal(1, 0.2, 100), wave)
    return (beats + rng.normal(0, 0.3, (leads, 1, 200)) + rng.normal(0, 0.5, beats.shape)).astype(np.float32)


def test_the_decomposition_is_tensorlys():
    beats = noisy_tensor(7)
    expected = parafac(beats.astype(float), 1, tol=1e-12).to_tensor()
    np.testing.assert_allclose(np.einsum("l,b,t->lbt", *tensor.rank_one(beats)), expected, atol=2e-3)


def test_three_mixed_leads_give_the_template_of_all_seven():
    one, two, chest = noisy_tensor(3)
    seven = np.array([one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2, chest])
    three = np.array([*np.tensordot(tensor.LIMB_MIX, [one, two], 1), chest])
    np.testing.assert_allclose(abs(tensor.rank_one(three).time), abs(tensor.rank_one(seven).time), atol=2e-3)


@pytest.mark.parametrize("lengths", [(1, 1), (1, 9), (30, 47), (120, 80)])
def test_the_warping_distance_is_dtaidistances(lengths):
    a, b = (np.random.default_rng(n).normal(size=n).cumsum() for n in lengths)
    assert _beat.warping_distance(a, b) == pytest.approx(dtw.distance(a, b))


def test_a_steady_patient_gets_a_row_for_each_100_beats_and_stays_at_the_baseline():
    rows = rows_of(steady_strips())
    assert [row.time_s for row in rows] == [b.time_s for strip in steady_strips() for b in strip.beats][
        99::100
    ]
    assert {getattr(rows[0], name) for name in MORPHOLOGY_FEATURES} == {0}
    assert max(abs(getattr(row, name)) for row in rows for name in MORPHOLOGY_FEATURES[4:]) < 0.07


@pytest.mark.parametrize("fs", [125, 533.33])
def test_known_changes_show_at_their_size(fs):
    change = Change("3min", "2min", to={"qrs_ms": 117, "pr_ms": 200, "t_uv": 150})
    rows = rows_of(strips_of(9, fs, change=(change,)))
    assert (rows[-1].qrs, rows[-1].pr, rows[-1].t_amp) == pytest.approx((0.3, 0.25, -0.5), abs=0.12)
    assert rows[-1].dtw_t > 3 * rows[1].dtw_t


def test_wander_and_hum_change_little():
    def spoilt(strip):
        time_s = strip.start_s + np.arange(len(strip.signal_uv))[:, None] / 250
        added = 3000 + 800 * np.sin(0.4 * time_s) + 100 * np.sin(2 * np.pi * 50 * time_s)
        return msgspec.structs.replace(strip, signal_uv=(strip.signal_uv + added).astype(np.float32))

    rows = rows_of([*steady_strips()[:2], *map(spoilt, steady_strips()[2:])])[3:]
    assert max(abs(getattr(row, name)) for row in rows for name in MORPHOLOGY_FEATURES[4:]) < 0.08


def test_the_signs_of_the_leads_change_nothing():
    flipped = [msgspec.structs.replace(strip, signal_uv=-strip.signal_uv) for strip in steady_strips()]
    for row, other in zip(rows_of(steady_strips()), rows_of(flipped), strict=True):
        assert msgspec.structs.astuple(row) == pytest.approx(msgspec.structs.astuple(other), abs=1e-3)


def test_the_baseline_survives_a_restart():
    watch = MorphologyWatch()
    (baseline,) = [
        e for strip in steady_strips()[:3] for e in watch.feed(strip) if isinstance(e, MorphologyBaseline)
    ]
    stored = msgspec.json.decode(msgspec.json.encode(baseline), type=MorphologyBaseline)
    rows = rows_of(steady_strips()[4:], MorphologyWatch(stored))
    assert {row.baseline_s for row in rows} == {baseline.time_s} and 0 < rows[0].dtw_beat < 0.3


def test_a_lost_lead_is_no_change_in_the_heart():
    rows = rows_of(strips_of(20, care=(Care("lead_off", "4min", "1h"),)))
    assert max(abs(row.r_amp or 0) for row in rows) < 0.07 and rows[-1].r_amp is not None
    assert not compare_periods(rows).same_baseline


def test_any_two_periods_are_compared_by_cohens_d():
    rows = [Morphology(60.0 * n, qrs=n % 2 + 2.0 * (n >= 120), baseline_s=0) for n in range(181)]
    comparison = compare_periods(rows)
    qrs = comparison.differences[MORPHOLOGY_FEATURES.index("qrs")]
    assert (comparison.first, comparison.second, comparison.same_baseline) == ((0, 3600), (7200, 10800), True)
    assert (qrs.cohens_d, qrs.size) == (pytest.approx(3.95, abs=0.02), "very large")
    assert comparison.differences[0].cohens_d is None
    assert compare_periods(rows, (0, 600), (1200, 1799)).differences[5].size == "negligible"
    assert compare_periods([]).differences[5].first_mean is None


def test_the_compare_command(tmp_path):
    with TableWriter(tmp_path, only=("morphology",)) as writer:
        writer.write(Morphology(60.0 * n, qrs=n % 2 + 2.0 * (n >= 120), baseline_s=0) for n in range(181))
    printed = forebeat("compare", tmp_path, "--first", "0-1h", "--second", "2h-2h59min").stdout
    assert "qrs,0.5,2.5,3.96653,very large,60,60" in printed.splitlines()
    assert_refused(forebeat("compare", tmp_path, "--second", "5h-6h"), "to 10800 s")
    assert_refused(forebeat("compare", tmp_path, "--first", "2h-1h"), "not a period")

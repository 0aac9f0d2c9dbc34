"""EC57's rules, each on a case small enough to count by eye. The clock runs at 1,000 Hz."""

import pytest
import wfdb

from edge.events.beats import Beat, Episode
from edge.results.tables import TableWriter
from edge.scoring.annotations import Annotation, Annotations, Period
from edge.scoring.score import average, figures, score_record, total
from edge.scoring.tally import Tally


def beats(labels, first=10_000, step=1000):
    """A dot is no beat."""
    return [(first + i * step, label) for i, label in enumerate(labels) if label != "."]


def scored(reference, test, from_s=0):
    sides = (Annotations([Annotation(*mark) for mark in sorted(side)]) for side in (reference, test))
    return score_record(*sides, Period.of(from_s, 100, 1000))


def matrix(reference, test, from_s=0):
    return scored(reference, test, from_s)[0].beats.matrix


def tally(key, reference, test, from_s=0):
    return scored(reference, test, from_s)[0].tallies[key]


@pytest.mark.parametrize(
    ("late_ms", "expected"), [(150, {"Nn": 1}), (-150, {"Nn": 1}), (151, {"No": 1, "On": 1})]
)
def test_marks_match_within_150_ms(late_ms, expected):
    assert matrix([(5000, "N")], [(5000 + late_ms, "N")]) == expected


def test_a_beat_has_one_partner_and_it_is_the_nearer():
    assert matrix([(5000, "N")], [(4900, "V"), (5020, "N")]) == {"Nn": 1, "Ov": 1}
    assert matrix([(4900, "V"), (5020, "N")], [(5000, "N")]) == {"Nn": 1, "Vo": 1}


def test_a_fast_rhythm_that_is_marked_late_still_pairs_in_order():
    assert matrix(beats("VVVV", step=240), beats("VVVV", 10_120, 235)) == {"Vv": 4}


def test_the_learning_period_is_left_out_but_for_a_beat_on_its_edge():
    assert matrix(beats("VVNN"), beats("NNNN"), from_s=12) == {"Nn": 2}
    assert matrix([(12_010, "N")], [(11_990, "N")], from_s=12) == {"Nn": 1}
    assert matrix([(11_990, "N"), (13_000, "N")], [(12_010, "N"), (13_000, "N")], from_s=12) == {"Nn": 1}


def test_symbols_fall_into_classes_and_fusion_called_v_is_no_error():
    score, mistakes = scored(beats("LRAjEF/N"), beats("NNSSVVVV"))
    assert score.beats.matrix == {"Nn": 2, "Ss": 2, "Vv": 1, "Fv": 1, "Qv": 1, "Nv": 1}
    assert score.tallies["v"] == Tally(1, 0, 1, 1)
    assert [mistake for mistake in mistakes if "called" in mistake.what] == [(17, 17, "N called V")]


def test_beats_in_the_references_vf_are_not_false_and_those_in_the_tests_are_missed():
    vf = [(11_500, "["), (13_500, "]")]
    assert matrix([*beats("NN..N"), *vf], beats("NNVVN")) == {"Nn": 3}
    assert matrix(beats("NNNNN"), [*beats("NNNNN"), *vf]) == {"Nn": 3, "No": 2}


def test_a_shutdown_is_timed_and_its_beats_are_still_missed():
    score, _ = scored(beats("NNVNN"), [*beats("N..NN"), (10_500, "~", "", -1), (12_500, "~")])
    assert (score.beats.matrix, score.beats.shutdown_s) == ({"Nn": 3, "Nx": 1, "Vx": 1}, 2)
    assert score.tallies["qrs"].se == 60
    lone, _ = scored(beats("NNNN"), [*beats("N..N"), (11_500, "~", "", -1)])
    assert lone.beats.shutdown_s == pytest.approx(2.7), "a lone mark fills the gap, less 150 ms at each end"
    assert scored(beats("NN"), [*beats("N"), (10_500, "~", "", -1)])[0].beats.shutdown_s == 89.5


@pytest.mark.parametrize(
    ("reference", "test", "expected"),
    [
        ("NVVN", "NVVN", {"couplet": Tally(1, 0, 1, 0)}),
        ("NVFN", "NVNN", {"couplet": Tally(0, 1, 0, 0)}),
        ("NVVNN", "NVVVN", {"couplet": Tally(1, 0, 0, 0), "short_run": Tally(0, 0, 0, 1)}),
        ("NVVVVVN", "NVVNVVN", {"couplet": Tally(0, 0, 2, 0), "short_run": Tally(0, 1, 0, 0)}),
        ("NVVVVVVN", "NVVVVVNN", {"short_run": Tally(0, 0, 1, 0), "long_run": Tally(0, 1, 0, 0)}),
        ("NVVV", "NVVV", {"short_run": Tally(1, 0, 1, 0)}),
        ("NAAN", "NSSN", {"s_couplet": Tally(1, 0, 1, 0)}),
    ],
)
def test_runs(reference, test, expected):
    tallies = scored(beats(reference), beats(test))[0].tallies
    assert {
        key: each for key, each in tallies.items() if key.endswith(("couplet", "run")) and each != Tally()
    } == expected


def test_fibrillation_counts_as_a_long_run():
    assert tally("long_run", beats("NVVVVVVN"), [*beats("N......N"), (11_000, "["), (16_000, "]")]) == Tally(
        1, 0, 1, 0
    )
    af = [(10_500, "+", "(AFIB"), (16_500, "+", "(N")]
    assert tally("s_long_run", beats("NAAAAAAN"), [*beats("NNNNNNNN"), *af]) == Tally(1, 0, 1, 0)


def af(*spans_s):
    return [mark for a, b in spans_s for mark in ((1000 * a, "+", "(AFIB"), (1000 * b, "+", "(N"))]


def test_any_overlap_finds_an_episode_and_seconds_are_counted_apart():
    score, mistakes = scored(af((10, 30), (50, 60)), af((5, 12), (20, 25), (70, 80)))
    assert (score.tallies["af_episode"], score.tallies["af_duration"]) == (
        Tally(1, 1, 2, 1),
        Tally(7, 23, 7, 15),
    )
    assert mistakes == [(50, 60, "missed AF episode"), (70, 80, "false AF episode")]
    assert score.beats is None and "qrs" not in score.tallies, (
        "a reference with no beats says nothing of them"
    )


def test_an_episode_is_cut_to_the_scored_time():
    assert tally("af_duration", [(1000, "+", "(AFIB")], af((1, 30)), from_s=20) == Tally(10, 70, 10, 0)


def test_vf_that_is_only_named_as_a_rhythm_is_scored():
    named = [(10_000, "+", "(VFL"), (15_000, "+", "(VF"), (20_000, "+", "(N")]
    assert tally("vf_duration", named, [(12_000, "["), (20_000, "]")]) == Tally(8, 2, 8, 0)


def st(start_s, peak_s, end_s, lead=0):
    notes = (f"(ST{lead}-", f"AST{lead}-200", f"ST{lead}-)")
    return [(1000 * at_s, "s", note) for at_s, note in zip((start_s, peak_s, end_s), notes, strict=True)]


@pytest.mark.parametrize(
    ("test", "n_found"),
    [(st(18, 19, 22), 1), (st(30, 40, 60), 1), (st(31, 40, 60), 0), (st(18, 19, 22, lead=1), 1)],
)
def test_an_st_episode_is_found_at_its_peak_or_for_half_its_length(test, n_found):
    assert tally("st_episode", st(10, 20, 50), test).found == n_found


def test_st_in_two_leads_is_one_episode_and_only_ischaemic_marks_count():
    assert tally("st_duration", [*st(10, 20, 30), *st(25, 35, 40, lead=1)], []) == Tally(0, 30, 0, 0)
    ltst = [
        (5000, "s", "st0+40)"),
        (10_000, "s", "(st0+56"),
        (20_000, "s", "st0+40)"),
        (30_000, "s", "(rtst0+60"),
    ]
    assert tally("st_duration", [*ltst, (40_000, '"', "(st0+")], []) == Tally(0, 10, 0, 0)


def test_gross_weighs_beats_and_average_weighs_records():
    scores = [scored(beats(truth), beats(test))[0] for truth, test in (("NNNNNNNN",) * 2, ("NV", "N."))]
    assert (figures(total(scores).tallies)["qrs_se"], average(scores)["qrs_se"]) == (90, 75)
    assert (average(scores)["v_se"], average(scores)["v_ppv"]) == (0, None)


def test_our_annotations_carry_rhythms_and_shutdowns_in_wfdbs_form(tmp_path):
    episodes = [("af", 0, 30), ("bigeminy", 5, 9), ("vt", 10, 12), ("vf", 40, 50), ("unreadable", 60, 70)]
    with TableWriter(tmp_path, "a", 250) as tables:
        tables.write(Beat(time_s, "N", None) for time_s in (1, 35, 65))
        tables.write(Episode(*each) for each in [*episodes, ("couplet", 20, 21)])
    read = wfdb.rdann(str(tmp_path / "a"), "fb")
    assert list(zip(read.sample / 250, read.symbol, read.aux_note, read.subtype, strict=True)) == [
        (0.004, "+", "(AFIB", 0), (1, "N", "", 0), (10, "+", "(VT", 0), (12, "+", "(AFIB", 0),
        (30, "+", "(N", 0), (35, "N", "", 0),
        (40, "[", "", 0), (40, "+", "(VF", 0), (50, "]", "", 0), (50, "+", "(N", 0),
        (60, "~", "", -1), (65, "~", "", 0), (65, "N", "", 0), (65, "~", "", -1), (70, "~", "", 0),
    ]  # fmt: skip
    ours = Annotations.read([tmp_path / "a.fb"], 1000)
    assert sum(span.end - span.start for span in ours.shutdowns(150)) == 10_000


def test_our_st_episodes_are_marked_so_that_they_score(tmp_path):
    with TableWriter(tmp_path, "a", 250) as tables:
        tables.write([Episode("st", 10, 50, "II", 20, -150.2)])
    ours = Annotations.read([tmp_path / "a.fb"], 1000)
    assert [mark.note for mark in ours.marks] == ["(ST0-", "AST0-150", "ST0-)"]
    assert tally("st_episode", st(18, 19, 22), ours.marks) == Tally(1, 0, 1, 0)

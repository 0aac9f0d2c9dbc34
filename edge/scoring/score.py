"""A record's score, and the gross and average figures of many."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean

import msgspec

from edge.scoring import episodes
from edge.scoring.annotations import Annotations, Mistake, Period
from edge.scoring.beats import CLASSES, NO_BEAT, BeatScore, score_beats
from edge.scoring.runs import score_runs
from edge.scoring.tally import Tally

TITLES = {
    "qrs": "QRS", "v": "V beats", "s": "S beats",
    "couplet": "V couplets", "short_run": "V short runs", "long_run": "V long runs",
    "s_couplet": "S couplets", "s_short_run": "S short runs", "s_long_run": "S long runs",
    "vf_episode": "VF episodes", "vf_duration": "VF seconds",
    "af_episode": "AF episodes", "af_duration": "AF seconds",
    "st_episode": "ST episodes", "st_duration": "ST seconds",
}  # fmt: skip
"""Each gives two figures, `<key>_se` and `<key>_ppv`."""

Figures = dict[str, float | None]
"""In per cent. None where there was nothing to count."""


class RecordScore(msgspec.Struct, frozen=True):
    scored_s: float
    beats: BeatScore | None
    """None if the reference marks no beats."""
    tallies: dict[str, Tally]
    """By the keys of TITLES, for what was scored."""


def _beat_tallies(beats: BeatScore) -> dict[str, Tally]:
    """A fusion or unknown beat that is called V is no error. Nor is an unknown one called S."""
    found = beats.count(CLASSES, CLASSES)
    tallies = {"qrs": Tally(found, beats.count(CLASSES, NO_BEAT), found, beats.count(NO_BEAT, CLASSES))}
    for label, wrongly in (("V", "NS"), ("S", "NVF")):
        found = beats.count(label, label)
        missed = beats.count(label, CLASSES + NO_BEAT) - found
        tallies[label.lower()] = Tally(found, missed, found, beats.count(wrongly + NO_BEAT, label))
    return tallies


def score_record(
    reference: Annotations, test: Annotations, period: Period, with_st: bool = True
) -> tuple[RecordScore, list[Mistake]]:
    beats, tallies, mistakes = None, {}, list[Mistake]()
    if reference.beats:
        beats, mistakes = score_beats(reference, test, period)
        tallies = _beat_tallies(beats)
        for prefix in ("", "s_"):
            runs, wrong = score_runs(reference, test, period, ventricular=not prefix)
            tallies |= {prefix + kind: tally for kind, tally in runs.items()}
            mistakes += wrong
    for kind in (kind for kind in episodes.KINDS if with_st or kind != "st"):
        truth, found = (episodes.episodes_of(side, kind) for side in (reference, test))
        by_number, by_time, wrong = episodes.score_episodes(truth, found, period, kind)
        tallies |= {f"{kind}_episode": by_number, f"{kind}_duration": by_time}
        mistakes += wrong
    return RecordScore((period.end - period.start) / period.rate_hz, beats, tallies), sorted(mistakes)


def total(scores: Sequence[RecordScore]) -> RecordScore:
    """All the records as one, which gives the gross figures."""
    tallies = {
        key: sum((score.tallies[key] for score in scores if key in score.tallies), Tally())
        for key in TITLES
        if any(key in score.tallies for score in scores)
    }
    beats = None
    if each := [score.beats for score in scores if score.beats]:
        matrix = sum((Counter(one.matrix) for one in each), Counter[str]())
        beats = BeatScore(dict(sorted(matrix.items())), sum(one.shutdown_s for one in each))
    return RecordScore(sum(score.scored_s for score in scores), beats, tallies)


def figures(tallies: Mapping[str, Tally]) -> Figures:
    return {
        f"{key}_{kind}": getattr(tallies.get(key, Tally()), kind) for key in TITLES for kind in ("se", "ppv")
    }


def average(scores: Iterable[RecordScore]) -> Figures:
    """Each record that has a figure weighs the same in it."""
    each = [figures(score.tallies) for score in scores]
    known = {key: [value for one in each if (value := one[key]) is not None] for key in figures({})}
    return {key: fmean(values) if values else None for key, values in known.items()}

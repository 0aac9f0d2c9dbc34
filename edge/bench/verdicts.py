"""Holds what a box showed to what a scenario expects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from edge.bench.check import LONG_LOOK_EVERY_S, Look
from edge.bench.scenario import Expect, Scenario, seconds

_ROUNDING_S = 0.01
"""A look falls on a sample, and so up to this far from its time."""
_NOTHING = Look(0, None, "none", {})


@dataclass(frozen=True)
class Verdict:
    name: str
    passed: bool
    seen: str
    limit: str = ""
    measured: str = ""
    """`name` and `seen` give times of the replay. These two give the figures that a data sheet would."""
    at_s: float | None = None
    """The moment that decided it."""
    stimulus: str = ""

    @property
    def title(self) -> str:
        return f"{self.stimulus}: {self.name}" if self.stimulus else self.name


def _between(looks: Sequence[Look], from_s: float, to_s: float) -> list[Look]:
    return [look for look in looks if from_s <= look.time_s <= to_s + _ROUNDING_S]


def _onsets(looks: Sequence[Look], word: str) -> list[Look]:
    return [now for before, now in pairwise([_NOTHING, *looks]) if now.named(word) and not before.named(word)]


def _end_s(looks: Sequence[Look], word: str, began_s: float) -> float:
    return next((look.time_s for look in looks if look.time_s > began_s and not look.named(word)), math.inf)


def _times(looks: Sequence[Look]) -> str:
    return ", ".join(f"{look.time_s:.2f}" for look in looks[:5])


def _alarm_verdict(expect: Expect, word: str, looks: Sequence[Look]) -> Verdict:
    after_s, by_s = seconds(expect.after), seconds(expect.by)
    onsets = _onsets(looks, word)
    timely = _between(onsets, after_s, by_s)
    name, limit = f"{word} from {after_s:g} to {by_s:g} s", f"{word} alarm within {by_s - after_s:g} s"
    seen = f"began at {_times(timely or onsets)} s" if onsets else "never began"
    at_s = timely[0].time_s if timely else by_s
    if timely:
        measured = f"{', '.join(timely[0].named(word))} after {at_s - after_s:.2f} s"
    else:
        shown = (_between(looks, after_s, by_s) or [_NOTHING])[-1]
        late = next((look for look in onsets if by_s < look.time_s <= 2 * by_s - after_s), None)
        measured = f"{word} after {late.time_s - after_s:.2f} s" if late else f"no {word} alarm"
        measured = f"a {word} alarm was active already" if shown.named(word) else measured
    faults = []
    if expect.held_until is not None:
        until_s = seconds(expect.held_until)
        name, limit = f"{name}, held until {until_s:g} s", f"{limit}, held to {until_s - after_s:g} s"
        if timely and (end_s := _end_s(looks, word, timely[-1].time_s)) <= until_s:
            faults, at_s = [f"but lapsed at {end_s:.2f} s"], end_s
        elif timely and looks[-1].time_s < until_s - LONG_LOOK_EVERY_S:
            faults = ["but the replay was over too soon"]
    passed, remarks = bool(timely) and not faults, faults
    if expect.ended_by is not None and passed:
        over_s = seconds(expect.ended_by)
        name, limit = f"{name}, over by {over_s:g} s", f"{limit}, over by second {over_s:g}"
        passed = (end_s := _end_s(looks, word, at_s)) <= over_s
        remarks = [f"ended at {end_s:.2f} s" if end_s < math.inf else "never ended"]
    return Verdict(name, passed, ", ".join([seen, *remarks]), limit, ", ".join([measured, *remarks]), at_s)


def _rhythm_verdict(expect: Expect, looks: Sequence[Look]) -> Verdict:
    after_s, by_s = seconds(expect.after), seconds(expect.by)
    looks = _between(looks, after_s, by_s)
    seen = f"named {', '.join(dict.fromkeys(look.rhythm for look in looks)) or 'nothing'}"
    at_s = next((look.time_s for look in looks if look.rhythm == expect.rhythm), None)
    name = f"rhythm {expect.rhythm} from {after_s:g} to {by_s:g} s"
    limit = f"{expect.rhythm} named within {by_s - after_s:g} s"
    return Verdict(name, at_s is not None, seen, limit, seen, by_s if at_s is None else at_s)


def _error_bpm(look: Look, wanted_bpm: float) -> float:
    """A blank is right only where nothing is to be counted."""
    return abs((look.hr_bpm or 0) - wanted_bpm) if look.hr_bpm or not wanted_bpm else math.inf


def _range(looks: Sequence[Look]) -> str:
    rates = sorted({look.hr_bpm for look in looks if look.hr_bpm})
    if not rates:
        return "no rate"
    text = f"{rates[0]:g} to {rates[-1]:g} bpm" if len(rates) > 1 else f"{rates[0]:g} bpm"
    return text + ", and at times no rate" * (not all(look.hr_bpm for look in looks))


def _rate_verdict(expect: Expect, wanted_bpm: float, looks: Sequence[Look]) -> Verdict:
    after_s, by_s = seconds(expect.after), seconds(expect.by)
    limit = f"{wanted_bpm:g} ± {expect.within_bpm:g} bpm" if wanted_bpm else "no rate"
    name, until_s = f"{limit} from {after_s:g} to {by_s:g} s", seconds(expect.held_until or by_s)
    if expect.held_until is not None:
        name = f"{limit} reached from {after_s:g} to {by_s:g} s, held until {until_s:g} s"
        limit += f" within {by_s - after_s:g} s"
    looks = _between(looks, after_s, until_s)
    if not looks or looks[-1].time_s < until_s - LONG_LOOK_EVERY_S:
        seen = "the box had no signal then, or the replay was over"
        return Verdict(name, False, seen, limit, seen)
    wrong = [look for look in looks if _error_bpm(look, wanted_bpm) > expect.within_bpm]
    if expect.held_until is None:
        worst = max(looks, key=lambda look: _error_bpm(look, wanted_bpm))
        seen = f"at worst {worst.hr_bpm or 'no rate'}, at {worst.time_s:.2f} s"
        return Verdict(name, not wrong, seen, limit, _range(looks), worst.time_s)
    if not (steady := [look for look in looks if not wrong or look.time_s > wrong[-1].time_s]):
        seen = f"never reached: {_range(looks[-1:])} at the end"
        return Verdict(name, False, seen, limit, seen, until_s)
    seen = f"after {steady[0].time_s - after_s:.2f} s"
    return Verdict(
        name, steady[0].time_s <= by_s + _ROUNDING_S, f"reached {seen}", limit, seen, steady[0].time_s
    )


def _without(verdict: Verdict, word: str, looks: Sequence[Look]) -> Verdict:
    verdict = replace(
        verdict, name=f"{verdict.name}, no {word} alarm", limit=f"{verdict.limit}, no {word} alarm"
    )
    if not (first := next((look for look in looks if look.named(word)), None)):
        return verdict
    words = f"; {', '.join(first.named(word))} active at {first.time_s:.2f} s"
    return replace(
        verdict, passed=False, seen=verdict.seen + words, measured=verdict.measured + words, at_s=first.time_s
    )


def _verdict(expect: Expect, looks: Sequence[Look]) -> Verdict:
    if expect.alarm:
        verdict = _alarm_verdict(expect, expect.alarm, looks)
    elif expect.hr_bpm is not None:
        verdict = _rate_verdict(expect, expect.hr_bpm, looks)
    else:
        verdict = _rhythm_verdict(expect, looks)
    if expect.without:
        during = _between(looks, seconds(expect.after), seconds(expect.held_until or expect.by))
        verdict = _without(verdict, expect.without, during)
    return replace(verdict, stimulus=expect.stimulus)


def _forbidden(word: str, looks: Sequence[Look], due_s: float) -> Verdict:
    """Once the first expected alarm is due, others of its priority may follow from the same event."""
    hits = [
        (now.time_s, name)
        for before, now in pairwise([_NOTHING, *looks])
        for name in now.named(word)
        if name not in before.named(word) and (name == word or now.time_s < due_s)
    ]
    seen = ", ".join(f"{name} at {time_s:.2f} s" for time_s, name in hits[:5]) or "none"
    name = f"no {word} alarm"
    return Verdict(name, not hits, seen, name, seen, hits[0][0] if hits else None)


def judge(scenario: Scenario, looks: Sequence[Look]) -> list[Verdict]:
    due_s = min((seconds(expect.after) for expect in scenario.expect if expect.alarm), default=math.inf)
    name, got = "the box got the replay", "yes" if looks else "no"
    return [
        *(_verdict(expect, looks) for expect in scenario.expect),
        *(_forbidden(word, looks, due_s) for word in scenario.forbid),
        Verdict(name, bool(looks), got, name, got),
    ]

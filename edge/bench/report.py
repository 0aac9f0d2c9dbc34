"""The bench's test report: what was tested, each test with its limit and a strip, and what was not."""

import warnings
from collections.abc import Callable, Iterator, Sequence

import matplotlib

from edge.bench import charts
from edge.bench.coverage import not_tested
from edge.bench.harness import Outcome
from edge.bench.identity import DATE, Identity
from edge.bench.verdicts import Verdict
from edge.report import html, pdf
from edge.report.parts import INK, PRIORITY_COLOURS, STYLE, Heading, Note, Part, Report, Table

_METHOD = (
    "Each scenario was played to a running box as a front end's bytes, and the box's status was read every "
    "0.25 s of signal (every 2 s in the quiet parts of one over 30 minutes). Times are those of the signal, "
    "so a time to alarm includes up to 0.25 s of reading and none of a real line or buzzer. The ec13 "
    "scenarios are in the manner of ANSI/AAMI EC13 and IEC 60601-2-27, taken second-hand. "
    "This report is no claim of compliance with either."
)
_PAIRS_MM = (55, 212)
_COLUMNS = ("Test", "Stimulus", "Limit", "Measured", "Result")
_COLUMNS_MM = (14, 85, 72, 80, 16)
_AFTER_S = 1
"""A strip shows mostly what led up to its verdict."""


class _TestReport(Report):
    @property
    def title(self) -> str:
        return f"Bench test report: {self.who}"


def _result(passed: bool) -> str:
    return "pass" if passed else "FAIL"


def _numbered(number: int, outcome: Outcome) -> list[tuple[str, Verdict]]:
    return [(f"{number}.{place}", verdict) for place, verdict in enumerate(outcome.verdicts, 1)]


def _row(label: str, verdict: Verdict) -> list[str]:
    return [
        label,
        verdict.stimulus or "The whole scenario",
        verdict.limit,
        verdict.measured,
        _result(verdict.passed),
    ]


def _summary(outcomes: Sequence[Outcome]) -> Iterator[Part]:
    rows, failures = [], []
    for number, outcome in enumerate(outcomes, 1):
        scenario, passed = outcome.harness.scenario, [verdict.passed for verdict in outcome.verdicts]
        counts = f"{sum(passed)} of {len(passed)}"
        rows.append([str(number), scenario.name, scenario.description, counts, _result(all(passed))])
        failures += [_row(*test) for test in _numbered(number, outcome) if not test[1].passed]
    yield Heading("Results")
    yield Table(("", "Scenario", "What it requires", "Passed", "Result"), rows, (14, 45, 170, 22, 16))
    if failures:
        yield Heading("Failures", minor=True)
        yield Table(_COLUMNS, failures, _COLUMNS_MM)


def _scenario(number: int, outcome: Outcome) -> Iterator[Part]:
    harness, tests = outcome.harness, _numbered(number, outcome)
    yield Heading(f"{number}. {harness.scenario.name}")
    if harness.scenario.description:
        yield Note(harness.scenario.description)
    yield Table((), list(harness.identity().items()), _PAIRS_MM)
    yield Table(_COLUMNS, [_row(*test) for test in tests], _COLUMNS_MM)
    yield charts.course(outcome)
    timed = [(label, verdict, verdict.at_s) for label, verdict in tests if verdict.at_s is not None]
    starts_s = [max(round(min(at_s + _AFTER_S, harness.length_s)) - charts.STRIP_S, 0) for *_, at_s in timed]
    strips_uv = charts.strips_uv(harness, starts_s)
    for (label, verdict, at_s), start_s, lead_uv in zip(timed, starts_s, strips_uv, strict=True):
        caption = (
            f"{label} {_result(verdict.passed)}: {verdict.stimulus or verdict.limit}: {verdict.measured}"
        )
        colour = INK if verdict.passed else PRIORITY_COLOURS["high"]
        yield charts.strip(outcome, lead_uv, start_s, at_s, caption, colour)


def _parts(identity: Identity, outcomes: Sequence[Outcome]) -> Iterator[Part]:
    yield Heading("What was tested")
    yield Table((), list(identity.items()), _PAIRS_MM)
    yield Heading("Method", minor=True)
    yield Note(_METHOD)
    yield from _summary(outcomes)
    yield Heading("What was not tested")
    yield Table((), list(not_tested(identity, outcomes)), _PAIRS_MM)
    yield Heading("Sign-off", minor=True)
    yield Table(
        ("", "Name", "Date", "Signature"),
        [(role, "", "", "") for role in ("Run by", "Reviewed by")],
        (55, 80, 52, 80),
    )
    for number, outcome in enumerate(outcomes, 1):
        yield from _scenario(number, outcome)


def render(
    identity: Identity, outcomes: Sequence[Outcome], as_pdf: bool, progress: Callable[[float], object] = float
) -> bytes:
    passed = [verdict.passed for outcome in outcomes for verdict in outcome.verdicts]
    tally = (
        f"all {len(passed)} tests passed"
        if all(passed)
        else f"{passed.count(False)} of {len(passed)} tests FAILED"
    )
    report = _TestReport(
        tally, f"forebeat {identity['forebeat']}, {identity[DATE]}", list(_parts(identity, outcomes))
    )
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a scenario in a script that the font lacks
        return (pdf if as_pdf else html).render(report, progress)

"""Ding's trend thresholds, derived from a site's own controls."""

from collections.abc import Sequence

import numpy as np

from edge.metrics import TRENDED
from edge.risk.trend_watch import REPORT_EVERY_MIN
from edge.study import bedside
from edge.study.cohort import Cohort, Member, SeriesReader
from edge.study.options import Options
from edge.study.report import Report
from edge.study.statistics import share_interval, threshold_at
from edge.study.thesis import Split
from edge.study.workers import in_parallel
from edge.trends import conditions
from edge.trends._core import DAY_MIN
from edge.trends.multiscale import LongTrends
from edge.trends.series import Floats

LEVELS_PCT = (0, 1, 5)
MOST_COMBINED = 4
FILE = "trend_conditions.toml"
_PAIRS = [(metric, test) for metric in TRENDED for test in conditions.TESTS]


def _extents(source: SeriesReader, member: Member) -> tuple[Floats, Floats]:
    """Every 10th minute of a control's first day or a case's last, and each condition's extent there."""
    minutes = source.series(member).minutes
    last = member.end_minute if member.case else minutes[0].minute + DAY_MIN - 1
    tracker, times, rows = LongTrends(), [last], [[-np.inf] * len(_PAIRS)]
    for minute in (minute for minute in minutes if last - DAY_MIN < minute.minute <= last):
        tracker.push(minute)
        if minute.minute % REPORT_EVERY_MIN == 0 or minute.minute == last:
            times.append(minute.minute)
            rows.append(
                [conditions.extent(trend, test) for trend in tracker.trends() for test in conditions.TESTS]
            )
    return np.array(times, float), np.array(rows)


def _best_combination(caught: np.ndarray) -> list[int]:
    """Greedily, the few conditions whose OR catches the most cases."""
    chosen: list[int] = []
    left = np.ones(len(caught), bool)
    while len(chosen) < MOST_COMBINED and caught[left].any():
        chosen.append(int(caught[left].sum(axis=0).argmax()))
        left &= ~caught[:, chosen[-1]]
    return chosen


def _as_toml(thresholds: dict[int, Floats], alert: Sequence[int]) -> str:
    names = ", ".join(f'"{".".join(_PAIRS[column])}"' for column in alert)
    lines = [
        "# Thresholds for 0, 1 and 5 % false positives.",
        f"version = {conditions.VERSION}",
        f"alert = [{names}]",
    ]
    for column, (metric, test) in enumerate(_PAIRS):
        if test == conditions.TESTS[0]:
            lines.append(f"\n[thresholds.{metric}]")
        known = {
            pct: float(values[column]) for pct, values in thresholds.items() if np.isfinite(values[column])
        }
        if known:
            levels = ", ".join(f"{pct} = {conditions.sense(test) * value!r}" for pct, value in known.items())
            lines.append(f"{test} = {{ {levels} }}")
    return "\n".join(lines) + "\n"


def derive(report: Report, cohort: Cohort, parts: Split, options: Options) -> None:
    training, test = (
        bedside.sample(cohort.members_of(p), options.watched_controls, options.seed) for p in parts
    )
    members = training + test
    found = list(in_parallel(_extents, [(cohort.source, m) for m in members], options.jobs, "Finding trends"))
    peaks = np.array([rows.max(axis=0) for _, rows in found])
    is_case, held_out = np.array([m.case for m in members]), np.arange(len(members)) >= len(training)
    controls = peaks[~is_case & ~held_out]
    thresholds = {
        pct: np.array([threshold_at(values, pct / 100) for values in controls.T]) for pct in LEVELS_PCT
    }
    met = {pct: (peaks > values) & np.isfinite(values) for pct, values in thresholds.items()}

    rows = []
    for column, (metric, test_name) in enumerate(_PAIRS):
        for pct in (pct for pct in LEVELS_PCT if np.isfinite(thresholds[pct][column])):
            threshold, hits = float(thresholds[pct][column]), met[pct][:, column]
            leads_h = [
                (members[i].event_s or 0) / 3600 - found[i][0][found[i][1][:, column] > threshold].min() / 60
                for i in np.flatnonzero(hits & is_case)
            ]
            lead = f"{np.mean(leads_h):.1f} ± {np.std(leads_h):.1f}" if leads_h else ""
            caught, false = (100 * float(hits[chosen].mean()) for chosen in (is_case, ~is_case & held_out))
            rows.append(
                (f"{metric}.{test_name}", pct, conditions.sense(test_name) * threshold, caught, lead, false)
            )
    alert = _best_combination(met[0][is_case & ~held_out])
    (report.folder / FILE).write_text(_as_toml(thresholds, alert), "utf-8")

    raised = met[0][:, alert].any(axis=1)
    report.section(
        "Trend thresholds (Ding 2015)",
        f"Each threshold is set on the first day of {len(controls)} training controls, counting only trends "
        f"that are still going on. {FILE} holds them, for advisories.trend_file. Its alert is the OR of "
        f"{', '.join('.'.join(_PAIRS[column]) for column in alert) or 'no condition'}, chosen on the "
        "training cases. In the test part that catches "
        f"{share_interval(raised[is_case & held_out]).percent()} % of cases and "
        f"{share_interval(raised[~is_case & held_out]).percent()} % of controls.",
    )
    header = (
        "condition",
        "false positives aimed at, %",
        "threshold",
        "all cases caught, %",
        "lead time, h",
        "test controls, %",
    )
    report.table("trend_thresholds", header, rows)

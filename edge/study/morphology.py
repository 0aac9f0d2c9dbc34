"""Goovaerts's comparison of the first and last hour, across the cases of a cohort."""

import numpy as np
from scipy.stats import ttest_ind

from edge.errors import InputError
from edge.risk.periods import HOUR_S, MORPHOLOGY_FEATURES, cohens_d, compare_periods
from edge.study.cohort import Cohort
from edge.study.report import Report

DAY_S = 86_400


def compare_cases(report: Report, cohort: Cohort) -> None:
    comparisons = []
    for member in (member for member in cohort.members if member.case):
        end_s = 60.0 * member.end_minute
        rows = [
            row for row in cohort.source.series(member).morphology if end_s - DAY_S <= row.time_s <= end_s
        ]
        if rows and end_s - rows[0].time_s >= 2 * HOUR_S:
            comparison = compare_periods(rows, second=(end_s - HOUR_S, end_s))
            comparisons += [comparison.differences] * comparison.same_baseline
    if len(comparisons) < 2:
        raise InputError(
            "--morphology needs two or more cases with waveforms and unchanged leads; add such records"
        )
    report.section(
        "Beat morphology (Goovaerts)",
        "Each case's mean in the first and in the last hour of the day before its arrest, compared by a "
        "two-sample t-test; the paper asks for p < 0.01. A positive d means higher in the last hour. "
        "Features are "
        "relative to a baseline from the start of the record, so any drift with time shows here, in any "
        "patient.",
    )
    table = []
    for feature, differences in zip(MORPHOLOGY_FEATURES, zip(*comparisons, strict=True), strict=True):
        pairs = [
            (d.first_mean, d.second_mean) for d in differences if None not in (d.first_mean, d.second_mean)
        ]
        first, last = np.array(pairs, float).reshape(-1, 2).T.tolist()
        d = cohens_d(first, last)
        numbers = (
            [None] * 3
            if d is None
            else map(float, (np.mean(first), np.mean(last), ttest_ind(first, last).pvalue))
        )
        table.append((feature, len(pairs), *numbers, d))
    report.table("morphology", ("feature", "cases", "first hour", "last hour", "p", "Cohen's d"), table)

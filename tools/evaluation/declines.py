"""The warnings on semi-synthetic patients, none of whom had a part in any fit or threshold."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.events.beats import Beat
from edge.fast_stage import FastStage
from edge.records import open_record
from edge.risk.model import DEFAULTS, LOGISTIC, shipped
from edge.samples import Block
from edge.settings import Settings
from edge.study.bedside import thresholds_of
from edge.trends.series import Floats
from tools.datasets.job import Job
from tools.training.risk.declines import Decline, on_signal
from tools.training.risk.records import backgrounds, minutes_of_signal
from tools.training.risk.trial import (
    ACUTE,
    BEFORE_MIN,
    LEAST_LEAD_MIN,
    Patients,
    Warner,
    held_out_patients,
    lead_min,
    rate_of,
    warner_of,
)
from tools.training.risk.watching import Seen, alerted, alerts_per_day, see

_MOST_STAYS = 4
SIZES = (0.0, 0.25, 0.5, 1.0, 1.5)
"""Size 0 shows what chance alone would catch."""
EITHER = "forest or acute_change"
_FACTORS = np.r_[0.1, 0.2, 0.3:0.8:0.1, 0.8:1.21:0.05, 1.35, 1.5]
"""What multiplies a threshold, to trace sensitivity against the rate of alerts."""


class Course(NamedTuple):
    name: str
    stay_min: int
    over_min: int
    needed_min: int
    """A warning counts if it comes this long before the end."""
    apart_min: int
    """Two stays of one record start at least this far apart."""


SLOW = Course("slow", 240, 120, 20, 60)
FAST = Course("fast", 70, 30, 5, 50)
Stay = tuple[Path, Course, int]
"""A record, a course, and the minute at which the stay begins."""


def decline_of(course: Course, size: float, rng: np.random.Generator) -> Decline:
    """At size 1, on average: QRS 30 ms wider, RR 30 % longer and ST 100 µV up or down."""
    qrs, rr, st = size * rng.uniform(0.7, 1.3, 3)
    st_uv = 100 * st * rng.choice((-1, 1))
    return Decline(course.over_min, 30 * qrs, 0.3 * rr, st_uv, st_uv, power=rng.uniform(1, 1.5))


def _declined(task: tuple[int, Stay]) -> list[Seen]:
    """One stay with a decline of each size laid on its ECG, through the detector and the meter."""
    seed, (path, course, first_min) = task
    record = open_record(path)
    info, signal_uv = record.info, record.read_uv(60 * first_min, 60 * (first_min + course.stay_min))
    events = FastStage(info, Settings()).feed(Block(info.quantise(signal_uv)))
    beats_s, found = np.array([event.time_s for event in events if isinstance(event, Beat)]), []
    for size in SIZES:
        decline = decline_of(course, size, np.random.default_rng([20, seed]))
        ill_uv = on_signal(signal_uv.astype(float), info.rate_hz, beats_s, decline)
        minutes = minutes_of_signal(info, [Block(info.quantise(ill_uv))])
        well_min = round(len(signal_uv) / info.rate_hz / 60) - course.over_min
        found.append(see(minutes, len(minutes) - well_min + BEFORE_MIN))
    return found


def _stays(job: Job) -> list[Stay]:
    """Stays of each course, spread over each record that is long enough."""
    stays = []
    for record, course in product(backgrounds(job), (SLOW, FAST)):
        length_min = len(record.minutes)
        if record.held_out and record.has_waveform and (spare_min := length_min - course.stay_min) >= 0:
            count = min(1 + spare_min // course.apart_min, _MOST_STAYS)
            stays += [(record.path, course, int(first)) for first in np.linspace(0, spare_min, count)]
    return stays


def _leads(warners: Sequence[Warner], cases: Sequence[Seen]) -> dict[str, Floats]:
    leads = {w.name: np.array([lead_min(w.on(seen)) for seen in cases], float) for w in warners}
    return leads | {EITHER: np.maximum(leads[DEFAULTS["arrest"]], leads[ACUTE.name])}


def _caught(leads_min: Floats, needed_min: int) -> tuple[float, float]:
    """The percentage warned of in time, and their median lead."""
    caught = leads_min[leads_min >= needed_min]
    return 100 * len(caught) / len(leads_min), float(np.median(caught)) if len(caught) else np.nan


def _cell(leads_min: Floats, needed_min: int) -> str:
    count, median = int((leads_min >= needed_min).sum()), _caught(leads_min, needed_min)[1]
    return f"{count} ({median:.0f})" if count else "0"


def _by_size(job: Job, warners: Sequence[Warner]) -> dict[tuple[str, str], Floats]:
    """For each course and warning: sizes by (percentage, lead)."""
    stays = _stays(job)
    found, curves, rows = job.map(_declined, enumerate(stays), "declines on ECG"), {}, []
    for course in (SLOW, FAST):
        own = [
            (stay[0], seen) for stay, seen in zip(stays, found, strict=True) if stay[1].name == course.name
        ]
        leads = [_leads(warners, [seen[i] for _, seen in own]) for i in range(len(SIZES))]
        title = f"{course.name}, {len(own)} stays of {len({path for path, _ in own})} people"
        for name in leads[0]:
            curves[course.name, name] = np.array([_caught(each[name], course.needed_min) for each in leads])
            rows.append((title, name, *(_cell(each[name], course.needed_min) for each in leads)))
    job.show(
        "Declines laid on the ECG: stays warned of in time (median lead in minutes), by size",
        ("decline", "warning", *(f"{size:g}" for size in SIZES)),
        rows,
    )
    return curves


def _at_the_thresholds(job: Job, warners: Sequence[Warner], patients: Patients) -> None:
    leads = _leads(warners, patients.cases)
    groups = ((patients.real, patients.names), (patients.composed, range(len(patients.composed))))
    rates: dict[str, list[str]] = {name: [] for name in leads}
    for controls, names in groups:
        on = {warner.name: [warner.on(seen) for seen in controls] for warner in warners}
        on[EITHER] = [a | b for a, b in zip(on[DEFAULTS["arrest"]], on[ACUTE.name], strict=True)]
        for name, alerts in on.items():
            rates[name].append(rate_of(alerts, controls, names).text(2))
    real_days, composed_days = (sum(seen.days for seen in controls) for controls, _ in groups)
    job.show(
        "At the shipped thresholds",
        (
            "warning",
            f"alerts a day: real controls ({len(set(patients.names))} people, {real_days:.0f} days)",
            f"composed controls ({composed_days:.0f} days)",
            f"% of {len(patients.cases)} mixed declines warned of",
            "median lead, min",
        ),
        ((name, *rates[name], *(f"{x:.0f}" for x in _caught(leads[name], LEAST_LEAD_MIN))) for name in leads),
    )


def _by_rate(warner: Warner, patients: Patients) -> Floats:
    """Thresholds by (alerts a day in real controls, in composed ones, percentage, lead)."""
    real, composed, cases = (
        [warner.levels(seen) for seen in group]
        for group in (patients.real, patients.composed, patients.cases)
    )
    days = [sum(seen.days for seen in group) for group in (patients.real, patients.composed)]

    def alerts(group: list[tuple[Floats, Floats | float]], factor: float) -> list[np.ndarray]:
        return [alerted(scores - factor * threshold, warner.rule) for scores, threshold in group]

    rows = []
    for factor in _FACTORS:
        rates = [
            alerts_per_day(alerts(group, factor), d) for group, d in zip((real, composed), days, strict=True)
        ]
        rows.append((*rates, *_caught(np.array(list(map(lead_min, alerts(cases, factor)))), LEAST_LEAD_MIN)))
    # Below the threshold with the most alerts they merge into few long ones, and their count misleads.
    found = np.array(rows)
    return found[found[:, 1].argmax() :]


def _plot(path: Path, by_size: dict[tuple[str, str], Floats], by_rate: dict[str, Floats]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 7.5), layout="constrained")
    top, bottom = figure.subplots(2, 2)
    for colour, (name, traced) in enumerate(by_rate.items()):
        for column, (style, course, controls) in product(
            range(2), (("o-", SLOW, "real"), ("s--", FAST, "composed"))
        ):
            line = {"color": f"C{colour}", "markersize": 3}
            top[column].plot(
                SIZES, by_size[course.name, name][:, column], style, label=f"{name}, {course.name}", **line
            )
            rates = traced[:, int(controls == "composed")]
            bottom[column].plot(
                rates, traced[:, 2 + column], style, label=f"{name}, {controls} controls", **line
            )
    for axes in top:
        axes.set(xlabel="size of the decline (1: QRS +30 ms, RR +30 %, ST ±100 µV)", title="Laid on the ECG")
    for axes in bottom:
        axes.set(xlabel="alerts a patient-day", xlim=(-0.02, 1), title="Mixed declines, laid on the minutes")
    for sensitivity, lead in (top, bottom):
        sensitivity.set(ylabel="warned of in time, %", ylim=(-2, 102))
        lead.set(ylabel="median lead time, min", ylim=(0, None))
    top[1].legend(fontsize=8, frameon=False)
    bottom[1].legend(fontsize=8, frameon=False)
    figure.suptitle(
        "Semi-synthetic patients: made-up declines on the real ECG of people held out from training"
    )
    figure.savefig(path, dpi=90)


def run(job: Job) -> None:
    models = {name: shipped(name) for name in (DEFAULTS["arrest"], LOGISTIC)}
    warners = [*(warner_of(name, m.score, thresholds_of(m.description)) for name, m in models.items()), ACUTE]
    patients = held_out_patients(job, backgrounds(job))
    _at_the_thresholds(job, warners, patients)
    by_rate = {warner.name: _by_rate(warner, patients) for warner in warners}
    _plot(job.path("declines.png"), _by_size(job, warners), by_rate)

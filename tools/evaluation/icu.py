"""The ICU alarms of the PhysioNet/Computing in Cardiology Challenge 2015, judged from the ECG alone."""

from dataclasses import dataclass
from functools import partial

from tools.datasets.icu_alarms import NAMES, IcuAlarm, icu_alarms
from tools.datasets.job import Job
from tools.evaluation.play import excerpt, play
from tools.evaluation.plots import Excerpt, plot_excerpts

STANDS_FOR = {"extreme_tachy": ("vt", "vf"), "vt": ("vf",), "extreme_brady": ("asystole",)}
BEFORE_S = 16
AFTER_S = 10


@dataclass(frozen=True)
class Outcome:
    alarm: IcuAlarm
    raised: bool
    any_high: bool
    excerpt: Excerpt


def judge(held_out: bool, alarm: IcuAlarm) -> Outcome:
    played = play(alarm.record, held_out)
    start_s, end_s = alarm.at_s - BEFORE_S, alarm.at_s + AFTER_S
    raised, any_high = (
        any(a <= end_s and b >= start_s for a, b in spans)
        for spans in (
            played.alarms(alarm.name, *STANDS_FOR.get(alarm.name, ())),
            played.alarms(priority="high"),
        )
    )
    ours = ", ".join(
        f"{c.alarm} at {c.time_s:.1f}" for c in played.changes if c.active and c.time_s > start_s - 10
    )
    title = f"{'true' if alarm.true else 'false'} {alarm.name}; ours: {ours}"
    return Outcome(alarm, raised, any_high, excerpt(alarm.record, played, start_s + 1, title))


def summary(title: str, outcomes: list[Outcome]) -> list[object]:
    true, false = ([o.raised for o in outcomes if o.alarm.true == kind] for kind in (True, False))
    right, missed = sum(true) + false.count(False), true.count(False)
    shares = [
        f"{sum(raised)} of {len(raised)} ({100 * sum(raised) / max(len(raised), 1):.1f} %)"
        for raised in (true, false)
    ]
    silent = sum(o.alarm.true and o.alarm.name in ("asystole", "vf") and not o.any_high for o in outcomes)
    return [title, 100 * right / max(right + sum(false) + 5 * missed, 1), *shares, silent]


def run(job: Job) -> None:
    held_out, shipped = (
        job.map(partial(judge, kind), icu_alarms(job), "ICU alarms") for kind in (True, False)
    )
    rows = [summary(name, [o for o in held_out if o.alarm.name == name]) for name in NAMES.values()]
    rows += [summary("all, held out", held_out), summary("all, shipped weights", shipped)]
    header = ["Alarm", "Score", "True raised", "False raised", "True asystole or VF with no high alarm"]
    job.show("ICU alarms", header, rows)
    per_record = [[o.alarm.record.name, o.alarm.name, int(o.alarm.true), int(o.raised)] for o in held_out]
    job.save("icu", ["record", "alarm", "true", "raised"], per_record)
    plot_excerpts(
        job.path("icu-missed.png"), [o.excerpt for o in held_out if o.alarm.true and not o.raised][:20]
    )

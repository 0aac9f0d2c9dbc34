"""How often the box calls a nurse who acknowledges every sound after 10 s. Advisories are left out."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.alarms.rows import AlarmRow, alarm_rows
from edge.alarms.table import ADVISORIES, ALARMS
from tools.datasets.job import Job
from tools.datasets.reference import within
from tools.evaluation.play import excerpt, play
from tools.evaluation.plots import Excerpt, plot_excerpts

GROUPS = {"Ordinary days": ("nsrdb", "ltst", "long"), "Arrhythmia": ("mitdb", "svdb")}
ARRESTS = (("code-blue", "resuscitation", 75.0), ("cpr", "case1", None))
"""With the time from which the patient is known to be in arrest to the end."""
SLOW = ("asystole", "pause", "extreme_brady")


@dataclass
class Heard:
    path: Path
    duration_s: float
    rows: list[AlarmRow]
    strips: list[Excerpt]
    """Of each high alarm about the patient."""

    def announced(self, priority: str | None = None, kind: str | None = None) -> list[AlarmRow]:
        return [
            row
            for row in self.rows
            if row.announced and priority in (None, row.priority) and kind in (None, ALARMS[row.alarm].kind)
        ]


def listen(path: Path) -> Heard:
    played = play(path, whole=True)
    rows = alarm_rows(
        [change for change in played.changes if change.alarm not in ADVISORIES], played.duration_s
    )
    strips = [
        excerpt(path, played, row.start_s - 11, f"{row.text} at {row.start_s:.1f} s")
        for row in rows
        if row.priority == "high" and ALARMS[row.alarm].kind == "patient"
    ]
    return Heard(path, played.duration_s, rows, strips)


def a_day(heard: list[Heard], priority: str | None = None, kind: str | None = None) -> float:
    return (
        86400 * sum(len(each.announced(priority, kind)) for each in heard) / sum(h.duration_s for h in heard)
    )


def high_share(heard: Heard, from_s: float) -> float:
    spans = [(row.start_s, row.end_s) for row in heard.rows if row.priority == "high"]
    return 100 * float(within(np.arange(from_s, heard.duration_s, 0.1), spans).mean())


def run(job: Job) -> None:
    groups = {
        title: job.map(listen, [path for database in databases for path in job.records(database)], title)
        for title, databases in GROUPS.items()
    }
    rows = []
    for title, heard in groups.items():
        commonest = Counter(row.alarm for each in heard for row in each.announced()).most_common(5)
        hours = sum(each.duration_s for each in heard) / 3600
        rates = [a_day(heard), a_day(heard, "high"), a_day(heard, "high", "patient")]
        rows.append([title, hours, *rates, ", ".join(f"{name} {count}" for name, count in commonest)])
    header = ["Records", "Hours", "All", "High", "High, about the patient", "Commonest, in all"]
    job.show("Announcements a patient-day, held out", header, rows)

    arrests = job.map(listen, [job.folder(database) / name for database, name, _ in ARRESTS], "arrests")
    rows = [
        [f"{database}/{name}", len(heard.announced("high")), from_s and high_share(heard, from_s)]
        for (database, name, from_s), heard in zip(ARRESTS, arrests, strict=True)
    ]
    job.show("Real arrests", ["Record", "High announcements", "Share with a high alarm active %"], rows)
    ordinary = groups["Ordinary days"]
    slow = sum(row.alarm in SLOW for each in ordinary if each.path.parent.name != "ltst" for row in each.rows)
    new = sum(row.alarm == "new_rhythm" for each in ordinary for row in each.rows)
    days = sum(each.duration_s for each in ordinary) / 86400
    job.show("`new_rhythm` on ordinary days", ["Rows, announced or not", "A day"], [[new, new / days]])
    job.show("Slow alarms in nsrdb and long", ["Alarms", "Rows, announced or not"], [[", ".join(SLOW), slow]])
    everything = [*ordinary, *groups["Arrhythmia"], *arrests]
    job.save(
        "announcements",
        ["record", "alarm", "priority", "start_s", "end_s", "text", "announced"],
        [[each.path.name, *vars(row).values()] for each in everything for row in each.rows],
    )
    plot_excerpts(job.path("ordinary-high.png"), [strip for each in ordinary for strip in each.strips][:24])

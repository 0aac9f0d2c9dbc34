"""The early warnings on known ramps and on simulated patients."""

from collections import Counter
from typing import Any

import numpy as np

from edge.bench.simulator import simulate
from edge.events import Event
from edge.events.alarms import AlarmChange
from edge.events.minutes import Minute
from edge.events.warnings import FEATURES, Risk
from edge.monitor import Monitor
from edge.study.extraction import play
from edge.trends.blocks import BlockTrends
from edge.trends.multiscale import LongTrends
from tools.datasets.job import Job

ADVISORIES = ("arrest_risk", "acute_change", "trend", "low_hrv")
RAMPS = {
    # column: level, noise SD, the ramp's size
    "qrs_ms": (92, 1.0, 20),
    "rr_ms": (800, 8.0, -150),
    "st_ii_uv": (10, 6.0, -120),
    "pr_ms": (160, 2.0, 40),
}
RAMP_SEEDS = 100
DETERIORATING_SEEDS = range(1, 21)
STABLE_SEEDS = range(1, 31)
STABLE_HOURS = 48
WARNING_MIN = 30


def ramp_table(seed: int, length_min: int, ramp_min: int, after_min: int) -> list[Minute]:
    """Level, then each of RAMPS, then level again; with noise, 2 % spikes, 5 % holes and a 12-minute gap."""
    rng = np.random.default_rng(seed)
    share = np.clip((np.arange(1, length_min + 1) - (length_min - after_min - ramp_min)) / ramp_min, 0, 1)
    level, noise, size = np.array(list(RAMPS.values())).T
    values = level + share[:, None] * size + rng.normal(0, noise, (length_min, len(RAMPS)))
    values += (rng.random(values.shape) < 0.02) * rng.choice([-2, 2], values.shape) * size
    lost = rng.random(length_min) < 0.05
    gap = rng.integers(length_min - 30)
    lost[gap : gap + 12] = True
    cells: list[dict[str, Any]] = [dict(zip(RAMPS, row, strict=True)) for row in values.tolist()]
    return [Minute(i + 1) if lost[i] else Minute(i + 1, **row) for i, row in enumerate(cells)]


def block_errors(seed: int, ramp_min: int, after_min: int) -> list[tuple[float, float]]:
    """For each of RAMPS, the relative errors of change and slope."""
    tracker = BlockTrends()
    for minute in ramp_table(seed, 420, ramp_min, after_min):
        tracker.push(minute)
    features = dict(zip(FEATURES, tracker.assess().features.tolist(), strict=True))
    errors = []
    for column, (_, _, size) in RAMPS.items():
        name = f"{column.rpartition('_')[0]}_{'up' if size > 0 else 'down'}"
        change, slope = features[f"{name}_change"], features[f"{name}_slope"]
        errors.append((change / abs(size) - 1, slope * ramp_min / 60 / abs(size) - 1))
    return errors


def multiscale_errors(seed: int, length_min: int, ramp_min: int, after_min: int) -> list[tuple[float, float]]:
    """For each of RAMPS, the relative error of the slope, and that of the duration in sub-windows."""
    tracker = LongTrends()
    for minute in ramp_table(seed, length_min, ramp_min, after_min):
        tracker.push(minute)
    return [
        (
            (trend.slope_per_h or 0) * ramp_min / 60 / size - 1,
            (60 * (trend.duration_h or 0) - ramp_min) / (trend.window_min or 1),
        )
        for trend, (_, _, size) in zip(tracker.trends(RAMPS), RAMPS.values(), strict=True)
    ]


def _ramps(job: Job) -> None:
    def row(
        what: str, errors: list[list[tuple[float, float]]], limits: tuple[float, float]
    ) -> tuple[Any, ...]:
        sizes = np.abs(errors).reshape(-1, 2)
        within = 100 * float(np.mean((sizes <= limits).all(axis=1)))
        return what, within, *map(float, np.median(sizes, axis=0)), *map(float, sizes.max(axis=0))

    seeds = range(RAMP_SEEDS)
    job.show(
        f"Ramps in the block features, {RAMP_SEEDS} seeds × {len(RAMPS)} measurements; errors as shares",
        ("ramp", "% within 0.15 on both", "median: change", "slope", "worst: change", "slope"),
        (
            row(
                f"{ramp} min, ended {after} min ago",
                [block_errors(s, ramp, after) for s in seeds],
                (0.15, 0.15),
            )
            for ramp, after in ((180, 0), (120, 0), (120, 30), (60, 60))
        ),
    )
    job.show(
        "Ramps in the multi-scale trend; slope error as a share, duration error in sub-windows",
        ("ramp", "% within 0.15 and 1", "median: slope", "duration", "worst: slope", "duration"),
        (
            row(
                f"{ramp // 60} h of {length // 60} h, ended {after // 60} h ago",
                [multiscale_errors(s, length, ramp, after) for s in seeds],
                (0.15, 1),
            )
            for length, ramp, after in ((300, 300, 0), (600, 300, 0), (600, 180, 120), (1440, 300, 0))
        ),
    )


def advisory_starts(events: list[Event]) -> list[AlarmChange]:
    """An advisory that gets worse is still the same episode."""
    starts, active = [], set[str]()
    for change in (e for e in events if isinstance(e, AlarmChange) and e.alarm in ADVISORIES):
        if change.active and change.alarm not in active:
            starts.append(change)
        (active.add if change.active else active.discard)(change.alarm)
    return starts


def watch_patient(name: str, seed: int, hours: float | None = None) -> list[Event]:
    """The alarms and scores of a simulated ECG, through the whole pipeline."""
    patient = simulate(name, seed, hours)
    batches = play(Monitor(patient.info), patient.blocks())
    return [event for batch in batches for event in batch if isinstance(event, AlarmChange | Risk)]


def warning_min(seed: int) -> float | None:
    """From the start of the first `arrest_risk` to the `asystole` alarm."""
    events = watch_patient("deteriorating", seed)
    arrest_s = next(e.time_s for e in events if isinstance(e, AlarmChange) and e.alarm == "asystole")
    return next(
        ((arrest_s - c.time_s) / 60 for c in advisory_starts(events) if c.alarm == "arrest_risk"), None
    )


def _stable(seed: int) -> tuple[Counter[str], float, float]:
    events = watch_patient("stable", seed, STABLE_HOURS)
    risks = [event for event in events if isinstance(event, Risk)]
    margins = [risk.score - (risk.threshold or 0) for risk in risks if risk.score is not None]
    return (
        Counter(change.alarm for change in advisory_starts(events)),
        len(margins) / len(risks),
        max(margins),
    )


def run(job: Job) -> None:
    _ramps(job)
    leads = job.map(warning_min, DETERIORATING_SEEDS, "deteriorating")
    job.save("deteriorating", ("seed", "warning_min"), zip(DETERIORATING_SEEDS, leads, strict=True))
    warned = [lead for lead in leads if lead is not None and lead >= WARNING_MIN]
    job.show(
        "The simulated `deteriorating` patient",
        ("seeds", f"warned {WARNING_MIN} min or more ahead", "shortest, min", "median", "longest"),
        [
            (
                len(leads),
                len(warned),
                *(map(float, np.percentile(warned, (0, 50, 100))) if warned else [None] * 3),
            )
        ],
    )
    found = job.map(_stable, STABLE_SEEDS, "stable")
    job.save(
        "stable",
        ("seed", *ADVISORIES, "share_scored", "highest_margin"),
        (
            (seed, *(f[0][name] for name in ADVISORIES), *f[1:])
            for seed, f in zip(STABLE_SEEDS, found, strict=True)
        ),
    )
    days = len(found) * STABLE_HOURS // 24
    job.show(
        "The simulated `stable` patient; advisories a day",
        ("days", *ADVISORIES, "% of minutes scored", "highest score over its threshold"),
        [(
            days,
            *(sum(counts[name] for counts, *_ in found) / days for name in ADVISORIES),
            100 * float(np.mean([share for _, share, _ in found])),
            max(margin for *_, margin in found),
        )],
    )  # fmt: skip

"""Measures one averaged beat over any span of a record, with the box's own detector and meter."""

import math
from collections.abc import Iterator

import msgspec
import numpy as np

from edge.ecg.landmarks import Weights
from edge.ecg.meter import MinuteMeter
from edge.errors import InputError
from edge.events import Event
from edge.events.beats import STRIP_OVERLAP_S, Beat, Strip, Vitals
from edge.events.minutes import AveragedBeat, Minute
from edge.fast_stage import FastStage
from edge.records import Record
from edge.settings import Settings

DEFAULT_SPAN_S = 300.0
_LEARNING_S = 30.0
_SHORTEST_STRIP_S = 10.0


def _strips(record: Record, start_s: float, stop_s: float) -> Iterator[Strip]:
    """The span in strips of about a minute, timed from its start."""
    info = record.info
    first_s = round(max(start_s - _LEARNING_S, 0) * info.rate_hz) / info.rate_hz
    stage = FastStage(info, Settings())
    beats: list[Beat] = []
    readable = np.zeros((max(math.floor(stop_s - start_s), 1), len(info.leads)), bool)

    def keep(events: list[Event]) -> None:
        for event in events:
            if (
                isinstance(event, Beat)
                and 0 <= (time_s := event.time_s + first_s - start_s) < stop_s - start_s
            ):
                beats.append(msgspec.structs.replace(event, time_s=time_s))
            elif isinstance(event, Vitals) and 0 <= (
                second := round(event.time_s + first_s - start_s) - 1
            ) < len(readable):
                readable[second] = event.readable

    for block in record.blocks(first_s, stop_s + 2):
        keep(stage.feed(block))
    keep(stage.finish())

    count = max(math.ceil((stop_s - start_s - _SHORTEST_STRIP_S) / 60), 1)
    times_s = [beat.time_s for beat in beats]
    blocks, held, at = (
        record.blocks(first_s),
        np.empty((0, len(info.leads)), np.int32),
        round(first_s * info.rate_hz),
    )
    for minute in range(1, count + 1):
        low_s, high_s = 60 * (minute - 1), 60 * minute if minute < count else stop_s - start_s
        first = round(max(start_s + low_s - STRIP_OVERLAP_S, 0) * info.rate_hz)
        stop = round((start_s + high_s + (minute == count)) * info.rate_hz)
        while at + len(held) < stop and (more := next(blocks, None)):
            held = np.concatenate([held, more.counts])
        held, at = held[first - at :], first
        own = tuple(beats[slice(*np.searchsorted(times_s, (low_s, high_s)))])
        seconds = readable[low_s : math.ceil(high_s)]
        yield Strip(minute, info, first / info.rate_hz - start_s, info.to_uv(held[: stop - at]), own, seconds)


def measure_span(
    record: Record, start_s: float = 0.0, stop_s: float | None = None, weights: Weights | None = None
) -> list[Event]:
    """The span's Minute, and its AveragedBeat if it has one."""
    stop_s = start_s + DEFAULT_SPAN_S if stop_s is None else stop_s
    if not 0 <= start_s < min(stop_s, record.duration_s):
        raise InputError(
            f"{record.path}: nothing lies from {start_s:g} to {stop_s:g} s of its {record.duration_s:.1f} s; "
            "change --from and --to"
        )
    stop_s = min(stop_s, record.duration_s)
    meter = MinuteMeter(Settings(), math.ceil((stop_s - start_s) / 60), weights)
    best: list[Event] = []
    qualities, seconds = [], []
    for strip in _strips(record, start_s, stop_s):
        minute, *others = meter.measure(strip)
        assert isinstance(minute, Minute)
        found = [minute, *(event for event in others if isinstance(event, AveragedBeat))]
        # An unreadable last minute is empty, but the span before it was not.
        if not best or (len(found) >= len(best) and minute.hr_bpm):
            best = found
        qualities.append(minute.quality or 0)
        seconds.append(len(strip.readable))
    return [
        msgspec.structs.replace(best[0], quality=float(np.average(qualities, weights=seconds))),
        *best[1:],
    ]

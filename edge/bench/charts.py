"""The pictures of the bench's report: what was played, and what the box showed of it."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from edge.bench.check import Look
from edge.bench.harness import Harness, Outcome
from edge.bench.scenario import seconds
from edge.report.parts import BLUE, INK, MUTED, PRIORITY_COLOURS, WIDTH_MM, Canvas, Chart

STRIP_S = 10
_MM_PER_S = 25
_LEFT_MM = 10
_HEIGHT_MM = 25
_GAINS_MM_PER_MV = (10, 5, 2.5)
_RATE_MM = 24
_ALARM_MM = 4
_NAMES_MM = 28


def _lead(harness: Harness) -> int:
    return harness.info.roles().get("II", 0)


def strips_uv(harness: Harness, starts_s: Sequence[float]) -> list[NDArray[np.float32]]:
    """The strip from each of these times, out of one more pass through the signal."""
    size, firsts = round(STRIP_S * harness.info.rate_hz), [round(s * harness.info.rate_hz) for s in starts_s]
    strips, at = [np.full(size, np.nan, np.float32) for _ in firsts], 0
    for block in harness.signal():
        if at >= max(firsts, default=0) + size:
            break
        lead_uv = harness.info.to_uv(block.counts)[:, _lead(harness)]
        for strip, first in zip(strips, firsts, strict=True):
            if (start := max(first, at)) < (stop := min(first + size, at + len(lead_uv))):
                strip[start - first : stop - first] = lead_uv[start - at : stop - at]
        at += len(lead_uv)
    return strips


def _shown(look: Look) -> str:
    return ", ".join([f"{look.hr_bpm:g} bpm" if look.hr_bpm else "no rate", *look.alarms])


def strip(
    outcome: Outcome, lead_uv: NDArray[np.float32], start_s: float, at_s: float, caption: str, colour: str
) -> Chart:
    """A line marks `at_s`. The gain is halved to fit a QRS, but a pacemaker's pulse may run off the paper."""
    info, known_mv = outcome.harness.info, lead_uv[np.isfinite(lead_uv)] / 1000
    if len(known_mv):
        known_mv = known_mv[np.abs(known_mv - np.median(known_mv)) < _HEIGHT_MM / _GAINS_MM_PER_MV[-1]]
    low_mv, high_mv = np.percentile(known_mv, [0.5, 99.5]) if len(known_mv) else (0, 0)
    gain = next((each for each in _GAINS_MM_PER_MV if (high_mv - low_mv) * each < 0.9 * _HEIGHT_MM), 2.5)
    trace_mm = np.clip((lead_uv / 1000 - (low_mv + high_mv) / 2) * gain + _HEIGHT_MM / 2, -1, _HEIGHT_MM + 1)
    look = min(outcome.looks, key=lambda look: abs(look.time_s - at_s), default=None)
    scale = f"{gain:g} mm/mV" if info.calibrated else "amplitude not calibrated"
    words = f"Lead {info.leads[_lead(outcome.harness)]} as played, from {start_s:g} s · 25 mm/s · {scale}"
    words += f" · at the line, {look.time_s:.2f} s, the box showed: {_shown(look)}" if look else ""

    def draw(canvas: Canvas) -> None:
        width_mm = STRIP_S * _MM_PER_S
        axes = canvas.axes(0, 0, _LEFT_MM + width_mm, _HEIGHT_MM)
        axes.set(xlim=(-_LEFT_MM, width_mm), ylim=(0, _HEIGHT_MM))
        axes.set_axis_off()
        axes.vlines(np.arange(-_LEFT_MM, width_mm + 1, 5), 0, _HEIGHT_MM, color="#eba9a9", lw=0.4)
        axes.hlines(np.arange(0, _HEIGHT_MM + 1, 5), -_LEFT_MM, width_mm, color="#eba9a9", lw=0.4)
        if info.calibrated:
            axes.plot(
                [-9, -7.5, -7.5, -2.5, -2.5, -1], 5 + gain * np.array([0, 0, 1, 1, 0, 0]), color=INK, lw=0.6
            )
        axes.plot(np.arange(len(trace_mm)) * _MM_PER_S / info.rate_hz, trace_mm, color=INK, lw=0.6)
        axes.axvline((at_s - start_s) * _MM_PER_S, color=BLUE, lw=1.2, ls="--")
        canvas.figure.text(*canvas.fractions(0, _HEIGHT_MM + 1), words, va="top", color=MUTED, size=7)

    return Chart(caption, _HEIGHT_MM + 5, draw, colour)


def course(outcome: Outcome) -> Chart:
    looks, expects = outcome.looks, outcome.harness.scenario.expect
    names = list(dict.fromkeys(name for look in looks for name in look.alarms))
    alarms_mm = _ALARM_MM * max(len(names), 1)

    def draw(canvas: Canvas) -> None:
        width_mm, span_s = WIDTH_MM - _NAMES_MM - 7, (0, outcome.harness.length_s)
        rate = canvas.axes(_NAMES_MM, 1, width_mm, _RATE_MM)
        rate.plot(
            [look.time_s for look in looks], [look.hr_bpm or math.nan for look in looks], color=BLUE, lw=1
        )
        for expect in (expect for expect in expects if expect.hr_bpm):
            window = (expect.by, expect.held_until) if expect.held_until else (expect.after, expect.by)
            band = (expect.hr_bpm or 0) + expect.within_bpm * np.array([-1, 1])
            rate.fill_between([seconds(time) for time in window], *band, color="#cfe8d4", lw=0)
        rate.set(xlim=span_s, ylabel="bpm", xticklabels=[])
        rate.set_ylim(bottom=0)
        alarms = canvas.axes(_NAMES_MM, _RATE_MM + 4, width_mm, alarms_mm)
        for row, name in enumerate(names):
            for priority, run in groupby(looks, lambda look: look.alarms.get(name)):  # noqa: B023
                if priority:
                    times_s, colour = [look.time_s for look in run], PRIORITY_COLOURS[priority]
                    alarms.broken_barh(
                        [(times_s[0], times_s[-1] - times_s[0])], (row - 0.3, 0.6), color=colour
                    )
        alarms.set_yticks(range(max(len(names), 1)), names or ["no alarm"])
        alarms.set(xlim=span_s, ylim=(max(len(names), 1) - 0.5, -0.5), xlabel="seconds")

    caption = "The heart rate and the alarms that the box showed"
    caption += "; green is a rate's limit" * any(expect.hr_bpm for expect in expects)
    return Chart(caption, _RATE_MM + alarms_mm + 15, draw)

"""ECG strips on paper at true scale: 25 mm/s and 10 mm/mV."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from edge.events.labels import ARTEFACT
from edge.records import Record
from edge.report.folder import Folder
from edge.report.parts import BLUE, INK, MUTED, WIDTH_MM, Canvas, Chart

MM_PER_S = 25.0
MM_PER_MV = 10.0
LENGTH_S = 10.0
PULSE_MM = 10.0
"""The room before the trace, for the calibration pulse."""
LABELS_MM = 5.0
MOST_HEIGHT_MM = 150.0
"""The greatest height of one group of leads, so that it fits a page with its headings."""


class _Lane(NamedTuple):
    name: str
    trace_mm: NDArray[np.floating]
    """About its own baseline."""
    above_mm: float
    below_mm: float


def _lane(name: str, trace_mm: NDArray[np.floating]) -> _Lane:
    known_mm = trace_mm[np.isfinite(trace_mm)]
    low_mm, base_mm, high_mm = np.percentile(known_mm, [0, 50, 100]) if len(known_mm) else (0, 0, 0)
    above_mm, below_mm = (
        5 * float(np.clip(np.ceil(reach_mm / 5), least, 5))
        for reach_mm, least in ((high_mm - base_mm, 2), (base_mm - low_mm + 1, 1))
    )
    return _Lane(name, trace_mm - base_mm, above_mm, below_mm)


def strips(
    folder: Folder,
    record: Record,
    start_s: float,
    caption: str,
    colour: str = INK,
    mark_s: float | None = None,
    span_s: tuple[float, float] = (0, 0),
) -> Iterator[Chart]:
    """Every lead, in as many pieces as they need. A line marks `mark_s`, and a bar `span_s`."""
    start_s = float(np.clip(start_s, 0, max(record.duration_s - LENGTH_S, 0)))
    signal_mm = record.read_uv(start_s, start_s + LENGTH_S) * (MM_PER_MV / 1000)
    pieces: list[list[_Lane]] = [[]]
    for lane in map(_lane, record.info.leads, signal_mm.T):
        if sum(other.above_mm + other.below_mm for other in (*pieces[-1], lane)) > MOST_HEIGHT_MM:
            pieces.append([])
        pieces[-1].append(lane)
    for place, lanes in enumerate(pieces):
        title = caption + " (continued)" * bool(place)
        yield _piece(folder, record, lanes, start_s, title, colour, mark_s, span_s)


def rhythm_strip(
    record: Record, span_s: tuple[float, float], caption: str, colour: str, is_half: bool
) -> Chart:
    """The start of an event in one lead, so that several share a page. Tall beats halve the gain."""
    length_s = LENGTH_S / 2 - 0.2 if is_half else LENGTH_S
    start_s = float(np.clip(span_s[0] - length_s / 5, 0, max(record.duration_s - length_s, 0)))
    signal_uv = record.read_uv(start_s, start_s + length_s)
    usual = record.info.roles().get("II", 0)
    lead = next((n for n in (usual, *range(signal_uv.shape[1])) if np.isfinite(signal_uv[:, n]).any()), usual)
    known_uv = signal_uv[np.isfinite(signal_uv[:, lead]), lead]
    low_mv, high_mv = np.percentile(known_uv, [0, 100]) / 1000 if len(known_uv) else (0, 0)
    height_mm, width_mm = 15.0 if is_half else 20.0, PULSE_MM + length_s * MM_PER_S
    gain = next((gain for gain in (MM_PER_MV, 5.0) if (high_mv - low_mv) * gain <= height_mm + 1), 2.5)

    def draw(canvas: Canvas) -> None:
        axes = canvas.axes(0, 0, width_mm, height_mm)
        axes.set(xlim=(-PULSE_MM, width_mm - PULSE_MM), ylim=(-height_mm, 0))
        axes.set_axis_off()
        _rule(axes, width_mm, height_mm)
        trace_mm = (signal_uv[:, lead] / 1000 - (low_mv + high_mv) / 2) * gain - height_mm / 2
        axes.plot(np.arange(len(trace_mm)) * MM_PER_S / record.info.rate_hz, trace_mm, color=INK, lw=0.6)
        scale = f"{gain:g} mm/mV" if record.info.calibrated else "not calibrated"
        axes.text(-9.5, -1, f"{record.info.leads[lead]}", va="top", weight="bold", size=7)
        axes.text(-9.5, 0.5 - height_mm, f"25 mm/s\n{scale}", va="bottom", color=MUTED, size=5)
        if not len(known_uv):
            axes.text(5, -height_mm / 2, "no signal", color=MUTED)
        ends_mm = np.clip(np.subtract(span_s, start_s), 0, length_s) * MM_PER_S
        axes.plot(ends_mm, [-0.4, -0.4], color=colour, lw=2, solid_capstyle="butt")

    return Chart(caption, height_mm, draw, colour, width_mm if is_half else WIDTH_MM)


def _piece(
    folder: Folder,
    record: Record,
    lanes: list[_Lane],
    start_s: float,
    caption: str,
    colour: str,
    mark_s: float | None,
    span_s: tuple[float, float],
) -> Chart:
    top_mm = -LABELS_MM - sum(lane.above_mm + lane.below_mm for lane in lanes)

    def draw(canvas: Canvas) -> None:
        width_mm = PULSE_MM + LENGTH_S * MM_PER_S
        axes = canvas.axes(0, 0, width_mm, -top_mm)
        axes.set(xlim=(-PULSE_MM, width_mm - PULSE_MM), ylim=(top_mm, 0))
        axes.set_axis_off()
        _rule(axes, width_mm, -top_mm)
        zero_mm = -LABELS_MM
        for name, trace_mm, above_mm, below_mm in lanes:
            zero_mm -= above_mm
            if record.info.calibrated:
                pulse_mm = zero_mm + MM_PER_MV * np.array([0, 0, 1, 1, 0, 0])
                axes.plot([-9, -7.5, -7.5, -2.5, -2.5, -1], pulse_mm, color=INK, lw=0.6)
            across_mm = np.arange(len(trace_mm)) * MM_PER_S / record.info.rate_hz
            axes.plot(across_mm, zero_mm + trace_mm, color=INK, lw=0.6)
            axes.text(-5, zero_mm - 1, name, ha="center", va="top", weight="bold", size=7)
            if not np.isfinite(trace_mm).any():
                axes.text(5, zero_mm, "no signal", color=MUTED)
            zero_mm -= below_mm
        beats = folder.beats
        for beat in range(*np.searchsorted(beats.times_s, [start_s, start_s + LENGTH_S])):
            label = "P" if beats.paced is not None and beats.paced[beat] else beats.labels[beat]
            axes.text(
                (beats.times_s[beat] - start_s) * MM_PER_S,
                -1.5,
                "×" if label == ARTEFACT else label,
                ha="center",
                va="top",
                color=BLUE,
                size=7,
            )
        if span_s[1] > span_s[0]:
            ends_mm = np.clip(np.subtract(span_s, start_s), 0, LENGTH_S) * MM_PER_S
            axes.plot(ends_mm, [-0.5, -0.5], color=BLUE, lw=2, solid_capstyle="butt")
        if mark_s is not None:
            axes.axvline((mark_s - start_s) * MM_PER_S, color=colour, lw=1.2, ls="--")
        gain = "10 mm/mV" if record.info.calibrated else "amplitude not calibrated"
        canvas.figure.text(
            *canvas.fractions(0, 1 - top_mm),
            f"From {folder.times.at(start_s)} · 25 mm/s · {gain}",
            va="top",
            color=MUTED,
            size=7,
        )

    return Chart(caption, 5 - top_mm, draw, colour)


def _rule(axes: Axes, width_mm: float, height_mm: float) -> None:
    for step_mm, colour, width in ((1, "#f9dede", 0.25), (5, "#eba9a9", 0.45)):
        across, down = (
            np.arange(0, width_mm + 0.1, step_mm) - PULSE_MM,
            -np.arange(0, height_mm + 0.1, step_mm),
        )
        # One path for each direction keeps the file small.
        axes.plot(
            np.repeat(across, 3),
            np.tile([0, -height_mm, np.nan], len(across)),
            color=colour,
            lw=width,
            snap=False,
        )
        axes.plot(
            np.tile([across[0], across[-1], np.nan], len(down)),
            np.repeat(down, 3),
            color=colour,
            lw=width,
            snap=False,
        )

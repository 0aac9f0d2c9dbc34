"""ECG strips on paper at true scale: 25 mm/s and 10 mm/mV."""

import numpy as np
from matplotlib.axes import Axes

from edge.events import clock_text
from edge.records import Record
from edge.report.folder import Folder
from edge.report.parts import BLUE, INK, MUTED, Canvas, Chart

MM_PER_S, MM_PER_MV = 25.0, 10.0
LENGTH_S = 10.0
PULSE_MM = 10.0
"""The room before the trace, for the calibration pulse."""
LABELS_MM = 5.0
MOST_LEADS = 3


def strip(
    folder: Folder, record: Record, start_s: float, mark_s: float | None, caption: str, colour: str = INK
) -> Chart:
    """An alarm, at `mark_s`, is shown in up to three leads; any other strip in one."""
    start_s = float(np.clip(start_s, 0, max(record.duration_s - LENGTH_S, 0)))
    roles = record.info.roles()
    leads = sorted({*roles.values(), 0})[:MOST_LEADS] if mark_s is not None else [roles.get("II", 0)]
    signal_mm = record.read_uv(start_s, start_s + LENGTH_S)[:, leads] * (MM_PER_MV / 1000)
    across_mm = np.arange(len(signal_mm)) * MM_PER_S / record.info.rate_hz
    traces, top_mm = [], -LABELS_MM
    for lead, trace_mm in zip(leads, signal_mm.T, strict=True):
        known_mm = trace_mm[np.isfinite(trace_mm)]
        low_mm, base_mm, high_mm = np.percentile(known_mm, [0, 50, 100]) if len(known_mm) else (0, 0, 0)
        above_mm, below_mm = (
            5 * float(np.clip(np.ceil(reach_mm / 5), least, 5))
            for reach_mm, least in ((high_mm - base_mm, 2), (base_mm - low_mm + 1, 1))
        )
        traces.append((record.info.leads[lead], top_mm - above_mm, trace_mm - base_mm))
        top_mm -= above_mm + below_mm

    def draw(canvas: Canvas) -> None:
        width_mm = PULSE_MM + LENGTH_S * MM_PER_S
        axes = canvas.axes(0, 0, width_mm, -top_mm)
        axes.set(xlim=(-PULSE_MM, width_mm - PULSE_MM), ylim=(top_mm, 0))
        axes.set_axis_off()
        _rule(axes, width_mm, -top_mm)
        for name, zero_mm, trace_mm in traces:
            if record.info.calibrated:
                axes.plot(
                    [-9, -7.5, -7.5, -2.5, -2.5, -1],
                    zero_mm + MM_PER_MV * np.array([0, 0, 1, 1, 0, 0]),
                    color=INK,
                    lw=0.6,
                )
            axes.plot(across_mm, zero_mm + trace_mm, color=INK, lw=0.6)
            axes.text(-5, zero_mm - 1, name, ha="center", va="top", weight="bold", size=7)
            if not np.isfinite(trace_mm).any():
                axes.text(5, zero_mm, "no signal", color=MUTED)
        first, last = np.searchsorted(folder.beats_s, [start_s, start_s + LENGTH_S])
        for time_s, label in zip(folder.beats_s[first:last], folder.labels[first:last], strict=True):
            axes.text((time_s - start_s) * MM_PER_S, -1, label, ha="center", va="top", color=BLUE, size=7)
        if mark_s is not None:
            axes.axvline((mark_s - start_s) * MM_PER_S, color=colour, lw=1.2, ls="--")
        gain = "10 mm/mV" if record.info.calibrated else "amplitude not calibrated"
        canvas.figure.text(
            *canvas.fractions(0, 1 - top_mm),
            f"From {clock_text(start_s)} · 25 mm/s · {gain}",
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

"""The report's charts over time: trends, risk, alarms and the electrocardiomatrix."""

import numpy as np
from matplotlib.axes import Axes

from edge.records import Record
from edge.report.folder import Folder, Span
from edge.report.parts import BLUE, INK, MUTED, PRIORITY_COLOURS, WIDTH_MM, Canvas, Chart
from edge.risk.matrix import electrocardiomatrix
from edge.trends.view import BlockView

METRICS = {
    "hr_bpm": "Heart rate, bpm",
    "rr_ms": "RR, ms",
    "pr_ms": "PR, ms",
    "qrs_ms": "QRS, ms",
    "qtc_ms": "QTc, ms",
    "qrs_amp_uv": "QRS amplitude, µV",
    "st_ii_uv": "ST in II, µV",
    "st_v_uv": "ST in V, µV",
    "sdnn_ms": "SDNN, ms",
    "quality": "Signal quality, 0 to 1",
}
LEAST_RANGE = {"bpm": 20, "ms": 30, "uv": 100, "quality": 0.5}
"""By unit. A narrower axis would make jitter look like a trend."""
TREND_COLOURS = {"up": "#d9480f", "down": "#2b8a3e"}
LEFT_MM = 24.0
MATRIX_COLUMNS = 1500
MATRIX_PIECE_S = 600.0


def _time_axes(canvas: Canvas, folder: Folder, *place_mm: float) -> tuple[Axes, float]:
    """Also returns the seconds in a unit of its time axis."""
    unit_s, unit = (3600.0, "h") if folder.duration_s > 7200 else (60.0, "min")
    axes = canvas.axes(*place_mm)
    axes.set_xlim(0, folder.duration_s / unit_s)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:g} {unit}")
    axes.grid(axis="y")
    axes.set_axisbelow(True)
    return axes, unit_s


def trends(folder: Folder, view: BlockView) -> Chart:
    minutes = np.array([minute.minute for minute in folder.minutes])
    every = np.arange(minutes[0], minutes[-1] + 1)

    def draw(canvas: Canvas) -> None:
        for place, (column, title) in enumerate(METRICS.items()):
            axes, unit_s = _time_axes(canvas, folder, 12 + place % 2 * 133, 5 + place // 2 * 29, 115, 18)
            axes.set_title(title, loc="left", size=8, pad=3)
            values = np.full(len(every), np.nan)
            values[minutes - every[0]] = np.array([getattr(m, column) for m in folder.minutes], float)
            if np.isnan(values).all():
                axes.text(0.5, 0.5, "not measurable", transform=axes.transAxes, ha="center", color=MUTED)
                axes.set_yticks([])
                continue
            axes.plot(
                every * 60 / unit_s, values, color=BLUE, lw=0.8, marker="." if len(every) < 60 else "", ms=2
            )
            low, high = np.nanmin(values), np.nanmax(values)
            half = 0.55 * max(high - low, LEAST_RANGE[column.split("_")[-1]])
            axes.set_ylim(
                (0, 1.05) if column == "quality" else ((low + high) / 2 - half, (low + high) / 2 + half)
            )
            if parameter := view.parameters.get(column):
                dropped = np.array(parameter.dropped, int)
                axes.plot(dropped * 60 / unit_s, values[dropped - every[0]], ".", color="#adb5bd", ms=2.5)
                for (first, last), shade in zip(view.blocks, ("#e7f0fa", "#f3f5f7"), strict=False):
                    axes.axvspan((first - 1) * 60 / unit_s, last * 60 / unit_s, color=shade, lw=0, zorder=0)
                for trend in parameter.trends:
                    ends = np.array([trend.start_minute, trend.end_minute]) * 60 / unit_s
                    axes.plot(
                        ends,
                        [trend.start_value, trend.end_value],
                        color=TREND_COLOURS[trend.direction],
                        lw=1.6,
                    )

    return Chart("Each minute's measurements", 146, draw)


def risk(folder: Folder) -> Chart:
    def draw(canvas: Canvas) -> None:
        axes, unit_s = _time_axes(canvas, folder, LEFT_MM, 2, WIDTH_MM - LEFT_MM - 7, 36)
        times = np.array([score.minute for score in folder.scores]) * 60 / unit_s
        for state, style in (("scored", "-"), ("provisional", ":")):
            scores = np.array([s.score if s.state == state else None for s in folder.scores], float)
            axes.plot(times, scores, style, color=BLUE, lw=1.2, label=state)
        axes.plot(
            times,
            np.array([s.threshold for s in folder.scores], float),
            color=MUTED,
            lw=0.7,
            label="threshold",
        )
        alerts = [score.alert for score in folder.scores]
        axes.fill_between(
            times, 0, 1, where=alerts, color=PRIORITY_COLOURS["medium"], alpha=0.2, lw=0, label="alert"
        )
        axes.set(ylim=(0, 1), ylabel="score")
        axes.legend(loc="upper left", ncols=4)

    return Chart("Arrest risk score", 45, draw)


def timeline(folder: Folder, caption: str, spans: list[Span]) -> Chart:
    names = list(dict.fromkeys(span.name for span in spans))

    def draw(canvas: Canvas) -> None:
        axes, unit_s = _time_axes(canvas, folder, LEFT_MM, 0, WIDTH_MM - LEFT_MM - 7, 4.5 * len(names))
        for row, name in enumerate(names):
            own = [span for span in spans if span.name == name]
            colours = [PRIORITY_COLOURS.get(span.priority, INK) for span in own]
            bars = [(span.start_s / unit_s, (span.end_s - span.start_s) / unit_s) for span in own]
            axes.broken_barh(bars, (row - 0.3, 0.6), facecolors=colours, edgecolors=colours, lw=0.8)
        axes.set_yticks(range(len(names)), names)
        axes.set_ylim(len(names) - 0.5, -0.5)

    return Chart(caption, 4.5 * len(names) + 7, draw)


def matrix(folder: Folder, record: Record) -> Chart:
    """Columns are even in time, so that the picture lines up with the other charts."""
    lead, beats_s = record.info.roles().get("II", 0), folder.beats_s
    after_s = float(np.clip(np.percentile(np.diff(beats_s), 95) + 0.4, 0.8, 3.0))
    wanted_s = np.linspace(0, folder.duration_s, MATRIX_COLUMNS)
    shown_s = beats_s[np.clip(np.searchsorted(beats_s, wanted_s) - 1, 0, None)]
    pieces = []
    for start_s in np.unique(shown_s // MATRIX_PIECE_S) * MATRIX_PIECE_S:
        from_s = max(start_s - 1, 0)
        signal_uv = record.read_uv(from_s, start_s + MATRIX_PIECE_S + after_s)[:, lead]
        own_s = shown_s[(shown_s >= start_s) & (shown_s < start_s + MATRIX_PIECE_S)]
        pieces.append(electrocardiomatrix(signal_uv, record.info.rate_hz, own_s, from_s, after_s))
    values_uv = np.full((len(pieces[0].offsets_s), MATRIX_COLUMNS), np.nan)
    drawn_uv = np.concatenate([piece.values_uv for piece in pieces], 1)
    values_uv[:, : drawn_uv.shape[1]] = drawn_uv
    values_uv[:, np.abs(wanted_s - shown_s) > 3] = np.nan

    def draw(canvas: Canvas) -> None:
        axes, unit_s = _time_axes(canvas, folder, LEFT_MM, 2, WIDTH_MM - LEFT_MM - 7, 70)
        reach_uv = max(np.percentile(np.abs(np.nan_to_num(values_uv)), 97), 50)
        extent = (0, folder.duration_s / unit_s, pieces[0].offsets_s[0], pieces[0].offsets_s[-1])
        axes.set_facecolor("#ced4da")
        axes.grid(False)
        axes.imshow(
            values_uv,
            "RdBu_r",
            aspect="auto",
            origin="lower",
            extent=extent,
            vmin=-reach_uv,
            vmax=reach_uv,
            interpolation="none",
        )
        axes.set_ylabel("seconds from the R peak")

    return Chart(f"Lead {record.info.leads[lead]}", 79, draw)

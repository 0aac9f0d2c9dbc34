"""The report's charts over time: trends, risk, alarms and the electrocardiomatrix."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from edge.metrics import HEADLINE, METRICS
from edge.records import Record
from edge.report.findings import Findings
from edge.report.folder import Folder
from edge.report.parts import BLUE, INK, MUTED, PRIORITY_COLOURS, WIDTH_MM, Canvas, Chart
from edge.results.corrections import Span
from edge.risk.matrix import electrocardiomatrix
from edge.trends import marks as body
from edge.trends.view import BlockView

MARK_KEYS = {body.MOVED: "Dotted line", body.NEW_LEADS: "Dashed line", body.FADING: "Yellow band"}
TREND_COLOURS = {"up": "#d9480f", "down": "#2b8a3e"}
LEFT_MM = 46.0
"""Room for an alarm's name. The charts of full width share it, so that their times line up."""
RATE_COLUMNS = 400
MATRIX_COLUMNS = 1500
MATRIX_PIECE_S = 600.0


def _time_axes(canvas: Canvas, folder: Folder, *place_mm: float) -> Axes:
    """Its time axis counts seconds."""
    axes = canvas.axes(*place_mm)
    axes.set_xticks(*folder.times.ticks(int(place_mm[2] / 19)))
    axes.set_xlim(0, folder.duration_s)
    axes.grid(axis="y")
    axes.set_axisbelow(True)
    return axes


def _wide_axes(canvas: Canvas, folder: Folder, height_mm: float) -> Axes:
    axes = _time_axes(canvas, folder, LEFT_MM, 1, WIDTH_MM - LEFT_MM - 7, height_mm)
    if not folder.times.known:
        axes.annotate(
            "elapsed", (0, 0), (-20, -7), "axes fraction", "offset points", ha="right", va="top", color=MUTED
        )
    return axes


def heart_rate(folder: Folder, found: Findings) -> Chart:
    edges_s = np.linspace(0, folder.duration_s, int(np.clip(folder.duration_s / 10, 1, RATE_COLUMNS)) + 1)
    rows = []
    for start_s, end_s in pairwise(edges_s):
        rates = found.extremes(start_s, end_s)
        mean_bpm = found.mean_bpm(start_s, end_s)
        rows.append(
            (rates[0].bpm, np.clip(mean_bpm or rates[0].bpm, rates[0].bpm, rates[1].bpm), rates[1].bpm)
            if rates
            else (np.nan,) * 3
        )
    low, mean, high = np.array(rows).T

    def draw(canvas: Canvas) -> None:
        axes = _wide_axes(canvas, folder, 27)
        axes.stairs(high, edges_s, baseline=low, fill=True, color="#b9d1ee", lw=0)
        axes.plot((edges_s[:-1] + edges_s[1:]) / 2, mean, color=BLUE, lw=0.8, marker="." * (len(mean) < 10))
        axes.set(ylabel="bpm", ylim=(max(np.nanmin(low) - 10, 0), np.nanmax(high) + 10))

    return Chart("Heart rate, with its lowest and highest", 34, draw)


def trends(folder: Folder, found: Findings, view: BlockView, marks: list[body.Mark]) -> Chart:
    minutes = np.array([minute.minute for minute in folder.minutes])
    every = np.arange(minutes[0], minutes[-1] + 1)

    def draw(canvas: Canvas) -> None:
        for place, column in enumerate(HEADLINE):
            axes = _time_axes(canvas, folder, 16 + place % 2 * 133, 5 + place // 2 * 29, 112, 18)
            axes.set_title(folder.title_of(column), loc="left", size=8, pad=3)
            values = np.full(len(every), np.nan)
            values[minutes - every[0]] = np.array([getattr(m, column) for m in found.minutes], float)
            if np.isnan(values).all():
                axes.text(0.5, 0.5, "not measurable", transform=axes.transAxes, ha="center", color=MUTED)
                axes.set_yticks([])
                continue
            axes.plot(every * 60, values, color=BLUE, lw=0.8, marker="." if len(every) < 60 else "", ms=2)
            low, high = np.nanmin(values), np.nanmax(values)
            half = 0.55 * max(high - low, METRICS[column].least_span)
            axes.set_ylim(
                (0, 1.05) if column == "quality" else ((low + high) / 2 - half, (low + high) / 2 + half)
            )
            for mark in (mark for mark in marks if mark.metric in (None, column)):
                if mark.end_s > mark.start_s:
                    axes.axvspan(mark.start_s, mark.end_s, color="#ffe8a3", alpha=0.7, lw=0, zorder=0.2)
                else:
                    axes.axvline(
                        mark.start_s, color=MUTED, lw=0.6, ls=":" if mark.text == body.MOVED else "--"
                    )
            if parameter := view.parameters.get(column):
                dropped = np.array(parameter.dropped, int)
                axes.plot(dropped * 60, values[dropped - every[0]], ".", color="#adb5bd", ms=2.5)
                for (first, last), shade in zip(view.blocks, ("#e7f0fa", "#f3f5f7"), strict=False):
                    axes.axvspan((first - 1) * 60, last * 60, color=shade, lw=0, zorder=0)
                for trend in parameter.trends:
                    ends = np.array([trend.start_minute, trend.end_minute]) * 60
                    axes.plot(
                        ends,
                        [trend.start_value, trend.end_value],
                        color=TREND_COLOURS[trend.direction],
                        lw=1.6,
                    )

    return Chart("Each minute's measurements" + ", by time elapsed" * (not folder.times.known), 146, draw)


def risk(folder: Folder) -> Chart:
    def draw(canvas: Canvas) -> None:
        axes = _wide_axes(canvas, folder, 36)
        times = np.array([score.minute for score in folder.scores]) * 60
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


def timeline(folder: Folder, caption: str, spans: list[Span], title_of: Callable[[str], str]) -> Chart:
    names = list(dict.fromkeys(span.name for span in spans))

    def draw(canvas: Canvas) -> None:
        axes = _wide_axes(canvas, folder, 4.5 * len(names))
        for row, name in enumerate(names):
            own = [span for span in spans if span.name == name]
            colours = [PRIORITY_COLOURS.get(span.priority, INK) for span in own]
            bars = [(span.start_s, span.length_s) for span in own]
            axes.broken_barh(bars, (row - 0.3, 0.6), facecolors=colours, edgecolors=colours, lw=0.8)
        axes.set_yticks(range(len(names)), list(map(title_of, names)))
        axes.set_ylim(len(names) - 0.5, -0.5)

    return Chart(caption, 4.5 * len(names) + 7, draw)


def matrix(folder: Folder, record: Record) -> Chart:
    """Columns are even in time, so that the picture lines up with the other charts."""
    lead, beats_s = record.info.roles().get("II", 0), folder.beats.times_s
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
        axes = _wide_axes(canvas, folder, 70)
        reach_uv = max(np.percentile(np.abs(np.nan_to_num(values_uv)), 97), 50)
        extent = (0, folder.duration_s, pieces[0].offsets_s[0], pieces[0].offsets_s[-1])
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

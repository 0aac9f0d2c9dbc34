"""Strips of ECG with what was found in them, for looking at the worst records."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from edge.records import open_record


@dataclass
class Excerpt:
    record: Path
    start_s: float
    end_s: float
    title: str
    found: Sequence[tuple[float, str]]
    reference: Sequence[tuple[float, str]] = ()


def plot_excerpts(path: Path, excerpts: Sequence[Excerpt]) -> None:
    """The reference's marks stand above each strip in black, and ours below in red."""
    figure = Figure(figsize=(16, 0.3 + 1.7 * len(excerpts)), layout="constrained")
    for row, excerpt in enumerate(excerpts):
        axes = figure.add_subplot(len(excerpts), 1, row + 1)
        record, start_s = open_record(excerpt.record), max(excerpt.start_s, 0)
        signal_mv = record.read_uv(start_s, min(excerpt.end_s, record.duration_s)) / 1000
        times_s, floor_mv = start_s + np.arange(len(signal_mv)) / record.info.rate_hz, 0.0
        for lead_mv in signal_mv.T[np.isfinite(signal_mv).any(0)]:
            low_mv, high_mv = np.nanpercentile(lead_mv, [0.2, 99.8])
            axes.plot(times_s, lead_mv - high_mv + floor_mv, linewidth=0.7)
            floor_mv -= high_mv - low_mv
        for marks, height, colour in ((excerpt.reference, 0.9, "black"), (excerpt.found, 0.02, "red")):
            for time_s, text in marks:
                if start_s <= time_s <= excerpt.end_s:
                    axes.text(
                        time_s, height, text, color=colour, ha="center", transform=axes.get_xaxis_transform()
                    )
        axes.set(xlim=(start_s, excerpt.end_s), ylabel="mV")
        axes.set_title(f"{excerpt.record.name}: {excerpt.title}", loc="left", fontsize=9)
        axes.margins(y=0.15)
    figure.savefig(path, dpi=90)

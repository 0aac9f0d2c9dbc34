"""The report's ST episodes: each with its size, and the beat at its peak over the reference beat."""

from collections.abc import Iterator

from edge.events.wall_time import duration_text
from edge.report.folder import Folder
from edge.report.parts import BLUE, MUTED, WIDTH_MM, Canvas, Chart, Heading, Note, Part
from edge.results.corrections import SAME_TIME_S
from edge.results.reading import read_table
from edge.results.tables import StBeatPoint

MOST_DRAWN = 4


def st_episodes(folder: Folder) -> Iterator[Part]:
    standing_s = [span.start_s for span in folder.episodes if span.name == "st"]
    episodes = [
        episode
        for episode in folder.recorded_episodes
        if episode.peak_uv and any(abs(episode.start_s - at_s) < SAME_TIME_S for at_s in standing_s)
    ]
    if not episodes:
        return
    largest = sorted(episodes, key=lambda episode: -abs(episode.peak_uv or 0))[:MOST_DRAWN]
    points = list(read_table(folder.path, "st_beats", StBeatPoint))

    def draw(canvas: Canvas) -> None:
        width_mm = WIDTH_MM / MOST_DRAWN
        for place, episode in enumerate(sorted(largest, key=lambda episode: episode.start_s)):
            peak_s = episode.peak_s or 0
            own = [point for point in points if abs(point.peak_s - peak_s) < SAME_TIME_S]
            axes, at_ms = canvas.axes(16 + place * width_mm, 9, width_mm - 20, 38), [p.at_ms for p in own]
            axes.plot(at_ms, [point.reference_uv for point in own], color=MUTED, lw=0.8, ls="--")
            axes.plot(at_ms, [point.peak_uv for point in own], color=BLUE, lw=1.1)
            size, lasted = f"{episode.peak_uv:+.0f} µV in {episode.lead}", episode.end_s - episode.start_s
            title = f"{size}, for {duration_text(lasted)}\nPeak at {folder.times.at(peak_s)}"
            axes.set_title(title, loc="left", size=8, pad=3, parse_math=False)
            axes.set(xlabel="ms from the start of the QRS", ylabel="µV")
            axes.grid()

    yield Heading("ST episodes")
    if len(largest) < len(episodes):
        yield Note(f"The largest {len(largest)} of {len(episodes)} are drawn; episodes.csv has them all.")
    yield Chart("The beat at each peak, over the reference beat (dashed)", 58, draw)

"""Lays the round out as the first page of a report."""

from collections.abc import Iterator

from edge.report.findings import Findings
from edge.report.folder import Folder
from edge.report.parts import INK, PRIORITY_COLOURS, Beside, Heading, NewPage, Note, Part, Table
from edge.report.round import round_of
from edge.report.strips import rhythm_strip

_MOST_WIDE = 3
"""More strips than these stand two in a row, each half as long."""
_MOST_STRIPS = 10
_FEW_FACTS = 7
"""More lines than these take the room of one row of strips."""


def round_page(folder: Folder, found: Findings) -> Iterator[Part]:
    page = round_of(folder, found)
    yield Heading("For the round")
    facts = [*page.facts, ("Signed", page.signed or "No clinician has signed this report.")]
    shown = page.events[: _MOST_STRIPS - 2 * (len(facts) > _FEW_FACTS)] if folder.record else []
    if others := page.events[len(shown) :]:
        said = (
            f"{event.title} ×{event.count}" if shown else f"{event.title}: {event.words}" for event in others
        )
        facts.insert(-1, ("Also" if shown else "Events", ("; " if shown else "\n").join(said)))
    measurements = Table(page.measurements.header, page.measurements.rows, (28, 19, 17, 16), numbers_from=1)
    yield Beside(Table((), facts, (25, 158)), measurements, 187)
    if not page.events:
        yield Note("No event that matters: no alarm about the patient stands, and no arrhythmia but ectopy.")
    if folder.record:
        is_half = len(shown) > _MOST_WIDE
        charts = [
            rhythm_strip(
                folder.record,
                (event.start_s, event.end_s),
                f"{event.title}: {event.words}",
                PRIORITY_COLOURS.get(event.priority, INK),
                is_half,
            )
            for event in shown
        ]
        for place in range(0, len(charts), 1 + is_half):
            has_pair = is_half and place + 1 < len(charts)
            yield Beside(charts[place], charts[place + 1], 135) if has_pair else charts[place]
    yield NewPage()

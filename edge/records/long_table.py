"""Tables with a row for each sample of each channel, and a column that says which channel it is."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from edge.errors import InputError
from edge.records import cells
from edge.records.columns import Column, columns_of
from edge.records.csv import SAMPLE_ROWS, Table
from edge.records.leads import is_lead
from edge.records.source import BLOCK_SAMPLES, Channel, Started, gap
from edge.records.text_source import TextSource, channel_key
from edge.samples import MISSING, Counts

MAX_CHANNELS = 64
_MOST_UNLABELLED = 3
"""More rows to a stamp are a packet, in which a period of mains hum could pass for a round of channels."""
_TITLE = re.compile(
    r"(e[ck]g.?)?(ch(an(nel)?)?|lead|signal|sensor|variable|parameter|kanal|ableitung|canal|d[ée]rivation)"
    r".?(id|no|nr|num(ber)?|index|name|label|type)?",
    re.I,
)


def channel_column(table: Table, columns: list[Column]) -> Column | None:
    """The column that names each row's channel, if the table has one."""
    signals = [column for column in columns if column.kind == "signal"]
    for column in columns:
        texts = list(map(channel_key, column.texts))
        names, is_titled = set(texts), bool(_TITLE.fullmatch(column.name)) and not column.unit
        is_filled = len(texts) >= 0.9 * len(table.sample) and set(signals) - {column}
        if not (is_filled and 0 < len(names) <= min(MAX_CHANNELS, len(texts) / 4)):
            continue
        takes_turns = len(names) > 1 and texts[len(names) :] == texts[: -len(names)]
        if not any(map(cells.is_value, names)):
            if is_titled or takes_turns or (any(map(is_lead, names)) and "n" not in names):
                return column
        elif all(map(str.isdecimal, names)) and (
            is_titled or (takes_turns and _interleave(signals, len(names)))
        ):
            return column
    # Channels that take turns with nothing to name them would read as one fast lead.
    if (
        len(columns) == 2
        and columns[0].kind in ("time", "clock")
        and len(set(stamps := columns[0].texts)) > 20
    ):
        n_channels = stamps.count(stamps[len(stamps) // 2])
        if 1 < n_channels <= _MOST_UNLABELLED and _interleave(signals, n_channels):
            message = "signals seem to take turns in its rows; add a column that names each row's channel"
            raise table.error(0, f"{n_channels} {message}")
    return None


def _interleave(signals: list[Column], n_channels: int) -> bool:
    """A counter within a packet takes turns as well, but then each value is closest to the very next one."""
    if len(signals) not in (1, 2) or len(numbers := signals[-1].numbers) <= n_channels:
        return False
    within, across = np.abs(numbers[n_channels:] - numbers[:-n_channels]), np.abs(np.diff(numbers))
    return bool(np.median(within) < 0.5 * np.median(across))


class LongTable:
    """Each channel is read as a table of its own, with its own times and gaps."""

    def __init__(self, table: Table, columns: list[Column], naming: Column, fs: float | None) -> None:
        self.path, at = table.path, naming.place
        samples: dict[str, list[list[str]]] = {}
        for _, row in table.rows():
            if at < len(row) and row[at] and any(map(cells.is_value, row)):
                rows = samples.setdefault(channel_key(row[at]), [])
                rows += [row] * (len(rows) < SAMPLE_ROWS)
            if len(samples) > MAX_CHANNELS:
                raise table.error(0, f"over {MAX_CHANNELS} channels; save one column a lead")
        # Beside the samples may stand other numbers, such as the patient's. The samples vary the most.
        signals = [column for column in columns if column.kind == "signal" and column is not naming]
        values = max(signals, key=lambda column: len(set(column.texts)))
        self._parts: list[TextSource] = []
        channels = []
        for key, rows in samples.items():
            own = columns_of(table, rows)
            for column in own:
                is_unused = column.kind == "signal" or column.place == at
                column.kind = (
                    "signal" if column.place == values.place else "other" if is_unused else column.kind
                )
            self._parts.append(part := TextSource(table, own, fs, (at, key)))
            name, unit = cells.name_and_unit(rows[0][at])
            name = f"channel {name}" if cells.is_number(name) else name
            channels.append(Channel(name, unit or part.channels[0].unit, None, part.channels[0].rate_hz))
        self.channels: Sequence[Channel] = channels
        self.started: Started = self._parts[0].started

    def _offsets(self, chosen: Sequence[int]) -> list[int]:
        """How many samples after the first of these channels each one begins."""
        rates = [float(self.channels[i].rate_hz or 0) for i in chosen]
        if max(rates) > 1.002 * min(rates):
            raise InputError(
                f"{self.path}: its channels have different rates; choose those of one rate with --leads"
            )
        starts = np.nan_to_num([self._parts[i].timeline.first / self._parts[i].timeline.step for i in chosen])
        return np.rint(starts - starts.min() - 0.49 * (np.ptp(starts) < 1)).clip(0).astype(int).tolist()

    def n_samples(self, columns: Sequence[int]) -> int:
        return max(
            n + self._parts[i].n_samples([0]) for i, n in zip(columns, self._offsets(columns), strict=True)
        )

    def probe_steps(self, columns: Sequence[int]) -> list[float]:
        return [self._parts[i].probe_steps([0])[0] for i in columns]

    def read(self, columns: Sequence[int], steps: Sequence[float], start: int) -> Iterator[Counts]:
        leads = [
            self._lead(*each, start) for each in zip(columns, steps, self._offsets(columns), strict=True)
        ]
        total = self.n_samples(columns)
        for at in range(start, total, BLOCK_SAMPLES):
            yield np.hstack([next(lead) for lead in leads])[: total - at]

    def _lead(self, column: int, step: float, offset: int, start: int) -> Iterator[Counts]:
        """One channel in blocks of equal length, and missing for ever after its end."""
        held = np.empty((0, 1), np.int32)
        for pieces in (gap(offset - start, 1), self._parts[column].read([0], [step], max(start - offset, 0))):
            for piece in pieces:
                held = np.concatenate([held, piece])
                while len(held) >= BLOCK_SAMPLES:
                    yield held[:BLOCK_SAMPLES]
                    held = held[BLOCK_SAMPLES:]
        while True:
            yield np.pad(held, ((0, BLOCK_SAMPLES - len(held)), (0, 0)), constant_values=MISSING)
            held = held[:0]

"""Tables with a row for each sample of each channel, and a column that says which channel it is."""

import re
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from edge.errors import InputError
from edge.records import cells, columns
from edge.records.csv import Table
from edge.records.leads import is_lead
from edge.records.source import BLOCK_SAMPLES, Channel, gap
from edge.records.text_source import TextSource
from edge.samples import MISSING, Counts

MAX_CHANNELS = 64
_MOST_UNLABELLED = 3
"""More rows to a stamp are a packet, in which a period of mains hum could pass for a round of channels."""
_TITLE = re.compile(
    r"(e[ck]g.?)?(ch(an(nel)?)?|lead|signal|sensor|variable|parameter|kanal|ableitung|canal|d[ée]rivation)"
    r".?(id|no|nr|num(ber)?|index|name|label|type)?",
    re.I,
)


def _signal_columns(table: Table) -> list[int]:
    kinds = (
        columns.kind_of(name, unit, table.sample, i, table.decimal)
        for i, (name, unit) in enumerate(table.columns)
    )
    return [i for i, kind in enumerate(kinds) if kind == "signal"]


def channel_column(table: Table) -> int | None:
    """The column that names each row's channel, if the table has one."""
    signals = set(_signal_columns(table))
    for column, (title, unit) in enumerate(table.columns if table.width > 1 else ()):
        texts = [cells.folded(text).removesuffix(".0") for text in columns.sampled(table.sample, column)]
        names, is_titled = set(texts), bool(_TITLE.fullmatch(title)) and not unit
        if not 0 < len(names) <= min(MAX_CHANNELS, len(texts) / 4) or len(texts) < 0.9 * len(table.sample):
            continue
        if not signals - {column}:
            continue
        takes_turns = len(names) > 1 and texts[len(names) :] == texts[: -len(names)]
        if not any(map(cells.is_value, names)):
            if is_titled or takes_turns or (any(map(is_lead, names)) and "n" not in names):
                return column
        elif all(map(str.isdecimal, names)) and (
            is_titled or (takes_turns and _interleaves(table, len(names)))
        ):
            return column
    _refuse_unlabelled(table)
    return None


def _refuse_unlabelled(table: Table) -> None:
    """Channels that take turns with nothing to name them would read as one fast lead."""
    stamps = [row[0] for row in table.sample]
    n_channels = stamps.count(stamps[len(stamps) // 2])
    if table.width == 2 and 1 < n_channels <= _MOST_UNLABELLED and len(set(stamps)) > 20:
        is_timed = columns.kind_of(*table.columns[0], table.sample, 0, table.decimal) in ("time", "clock")
        if is_timed and _interleaves(table, n_channels):
            raise InputError(
                f"{table.path}: {n_channels} signals seem to take turns in its rows; "
                "add a column that names each row's channel"
            )


def _interleaves(table: Table, n_channels: int) -> bool:
    """A counter within a packet takes turns as well, but then each value is closest to the very next one."""
    values = _signal_columns(table)
    numbers = columns.numbers_in(columns.sampled(table.sample, max(values, default=0)), table.decimal)
    if len(values) not in (1, 2) or len(numbers) <= n_channels:
        return False
    within, across = np.abs(numbers[n_channels:] - numbers[:-n_channels]), np.abs(np.diff(numbers))
    return bool(np.median(within) < 0.5 * np.median(across))


def _value_column(table: Table, channel: int) -> int:
    """Beside the samples may stand other numbers, such as the patient's. The samples vary the most."""
    signals = [i for i in _signal_columns(table) if i != channel]
    return max(signals, key=lambda i: len(set(columns.sampled(table.sample, i))))


class LongTable:
    """Each channel is read as a table of its own, with its own times and gaps."""

    is_named = False

    def __init__(self, table: Table, column: int, fs: float | None) -> None:
        self.path = table.path
        spellings: dict[str, str] = {}
        for _, row in table.rows():
            if column < len(row) and row[column] and any(map(cells.is_value, row)):
                spellings.setdefault(cells.folded(row[column]), row[column])
            if len(spellings) > MAX_CHANNELS:
                raise InputError(f"{self.path}: over {MAX_CHANNELS} channels; save one column a lead")
        names = list(spellings.values())
        unused = set(_signal_columns(table)) - {_value_column(table, column)}
        self._parts = [TextSource(self.path, fs, table.only(column, name, unused)) for name in names]
        self.started = self._parts[0].started
        self.channels: Sequence[Channel] = [
            self._channel(name, part.channels[0]) for name, part in zip(names, self._parts, strict=True)
        ]

    @staticmethod
    def _channel(title: str, values: Channel) -> Channel:
        name, unit = cells.name_and_unit(title)
        name = f"channel {name}" if cells.is_number(name) else name
        return msgspec.structs.replace(values, name=name, unit=unit or values.unit, file_column=None)

    def _offsets(self, chosen: Sequence[int]) -> list[int]:
        """How many samples after the first of these channels each one begins."""
        rates = [float(self.channels[i].rate_hz or 0) for i in chosen]
        if max(rates) > 1.002 * min(rates):
            raise InputError(
                f"{self.path}: its channels have different rates; choose those of one rate with --leads"
            )
        starts = np.nan_to_num([self._parts[i].first_place for i in chosen])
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

"""A record of any format as a stream: the one place where leads are chosen and samples quantised."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from os import PathLike
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.records import array_files, long_lines, resting, rr
from edge.records import leads as lead_names
from edge.records.arrays import Arrays
from edge.records.cells import DECIMAL_MARKS
from edge.records.channels import choose
from edge.records.columns import columns_of
from edge.records.csv import Table
from edge.records.edf import EdfSource
from edge.records.formats import Format, format_of
from edge.records.ishne import read_ishne
from edge.records.long_table import LongTable, channel_column
from edge.records.source import FINEST_STEP_UV, Channel, Source, first_samples, log
from edge.records.text_source import TextSource
from edge.records.vital import VitalSource
from edge.records.wfdb import WfdbSource
from edge.samples import MISSING, Block, Microvolts, StreamInfo

TEXT_STEP_UV = 0.05
ECG_SWING_UV = (20.0, 40_000.0)
"""A usual two seconds of any ECG swing within this range."""
_NOMINAL_SWING_UV = 1000.0
_READERS: dict[Format, Callable[[Path], Source]] = {
    "wfdb": WfdbSource,
    "edf": EdfSource,
    "ishne": read_ishne,
    "mat": array_files.read_mat,
    "numpy": array_files.read_numpy,
    "aecg": resting.read_aecg,
    "dicom": resting.read_dicom,
    "vital": VitalSource,
}


@dataclass(frozen=True)
class Reading:
    """How to open a record."""

    leads: str | None = None
    fs: float | None = None
    units: str | None = None
    decimal: str | None = None


class Record:
    """`blocks()` may be called again and again, and needs the same memory for any length."""

    def __init__(
        self, source: Source, name: str, columns: list[int], fs: float | None, units: str | None
    ) -> None:
        self.path, self.name = source.path, name
        self.started = source.started
        """The first sample's moment as the file states it, or None."""
        self._source, self._columns = source, columns
        channels = [source.channels[i] for i in columns]
        rate_hz = self._rate(channels, fs)
        self.n_samples = source.n_samples(columns)
        """The length that the file states. A file that is cut short gives fewer samples."""
        if not self.n_samples:
            raise InputError(f"{self.path}: the record holds no samples; check how it was saved")

        spelled = [units or channel.unit for channel in channels]
        if not all(spelled):
            raise InputError(
                f"{self.path}: the file does not give its units; say --units mV, uV or V, "
                "or --units counts for an amplifier's raw output"
            )
        uv_per_unit = [lead_names.uv_per_unit(unit) for unit in spelled]
        calibrated = None not in uv_per_unit
        probes = source.probe_steps(columns)
        swings = self._swings(channels, probes, rate_hz)
        self._steps, scales = [], []
        for channel, uv, swing, probe in zip(channels, uv_per_unit, swings, probes, strict=True):
            uv = uv or (_NOMINAL_SWING_UV / swing if swing else 1.0)
            fits = channel.step is not None and channel.step * uv >= FINEST_STEP_UV
            # Raw counts may ride on an offset that 24 bits would not hold at the usual step.
            step = TEXT_STEP_UV / uv if channel.step or calibrated else max(TEXT_STEP_UV / uv, probe)
            self._steps.append(channel.step if channel.step and fits else step)
            scales.append(self._steps[-1] * uv)
        if calibrated:
            swing_uv = max(swing * (uv or 0) for swing, uv in zip(swings, uv_per_unit, strict=True))
            self._check_amplitude(swing_uv, spelled[0], refuse=channels[0].step is None)
        highpass_hz = max(channel.highpass_hz for channel in channels)
        try:
            names = lead_names.distinct_names(channels)
            self.info = StreamInfo.at_rate(rate_hz, names, tuple(scales), calibrated, highpass_hz)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error

    def _rate(self, channels: Sequence[Channel], fs: float | None) -> Fraction:
        stated = max((channel.rate_hz for channel in channels if channel.rate_hz), default=None)
        if fs is None:
            if stated is None:
                raise InputError(
                    f"{self.path}: no sample rate and no usable time column; give the rate with --fs"
                )
            return stated
        if not 0 < fs < 1e9:
            raise InputError(f"--fs {fs:g} is no sample rate; give it in Hz")
        if stated and abs(fs / stated - 1) > 0.001:
            log.warning(f"{self.path}: the file says {float(stated):g} Hz; using --fs {fs:g}")
        return Fraction(fs)

    def _swings(self, channels: Sequence[Channel], steps: list[float], rate_hz: Fraction) -> list[float]:
        """Each channel's usual peak-to-peak over 2 s at the start, in its own unit; 0 if it is flat."""
        counts = first_samples(self._source, self._columns, steps)
        if counts is None:
            raise InputError(f"{self.path}: no sample can be read; the signal file is empty or damaged")
        window = min(max(int(2 * rate_hz), 1), len(counts))
        windows = counts[: len(counts) // window * window].reshape(-1, window, len(channels))[:30]
        low, high = windows.min(axis=1), windows.max(axis=1)
        moving = (low != MISSING) & (high > low)
        return [
            float(np.median((high - low)[moving[:, i], i])) * step if moving[:, i].any() else 0.0
            for i, step in enumerate(steps)
        ]

    def _check_amplitude(self, swing_uv: float, unit: str, refuse: bool) -> None:
        if swing_uv and not ECG_SWING_UV[0] <= swing_uv <= ECG_SWING_UV[1]:
            message = (
                f"{self.path}: read as {unit}, the signal swings {swing_uv / 1000:.3g} mV, which is not the "
                "amplitude of an ECG; give the true unit with --units mV, uV, V or counts"
            )
            if refuse:
                raise InputError(message)
            log.warning(message)

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.info.rate_hz

    def blocks(self, start_s: float = 0.0, stop_s: float | None = None) -> Iterator[Block]:
        """Blocks of up to some minutes each."""
        at = round(start_s * self.info.rate_hz)
        stop = self.n_samples if stop_s is None else round(min(stop_s * self.info.rate_hz, self.n_samples))
        if at >= stop:
            return
        for counts in self._source.read(self._columns, self._steps, at):
            if len(counts):
                yield Block(counts[: stop - at])
            at += len(counts)
            if at >= stop:
                return

    def read_uv(self, start_s: float = 0.0, stop_s: float | None = None) -> Microvolts:
        """A whole span at once."""
        nothing = np.empty((0, len(self.info.leads)), np.int32)
        return self.info.to_uv(np.concatenate([nothing, *(b.counts for b in self.blocks(start_s, stop_s))]))


def locate(path: str | PathLike[str]) -> Path:
    """The file that describes a record: a WFDB header, however the record was named, or the file itself."""
    path = Path(path)
    if path.name and (header := path.with_name(f"{path.name}.hea")).is_file():
        return header
    if path.suffix in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a record in it")
    if not path.is_file():
        raise InputError(f"{path}: no such record or file; check the path")
    return path


def record_name(path: str | PathLike[str]) -> str:
    """`ecg.csv.gz` and `ecg.hea` are both the record `ecg`."""
    file = locate(path)
    return Path(file.stem).stem if file.suffix.lower() in (".gz", ".bz2", ".xz") else file.stem


def _open_source(file: Path, reading: Reading, wanted: Sequence[str]) -> Source:
    kind, fs, decimal = format_of(file), reading.fs, DECIMAL_MARKS.get(reading.decimal or "")
    if kind != "table" or long_lines.has_long_lines(file):
        source = long_lines.read(file, wanted, decimal) if kind == "table" else _READERS[kind](file)
        if isinstance(source, Arrays) and len(source.channels) == 1 and source.channels[0].step is None:
            rr.check_array(source, fs or float(source.channels[0].rate_hz or 0) or None, reading.units)
        return source
    table = Table(file, decimal=decimal)
    columns = columns_of(table, table.sample)
    rr.check_table(table, columns, fs or table.device.rate_hz or table.notes.rate_hz, reading.units)
    naming = channel_column(table, columns)
    return LongTable(table, columns, naming, fs) if naming else TextSource(table, columns, fs)


def open_record(
    path: str | PathLike[str],
    leads: str | Sequence[str] | None = None,
    fs: float | None = None,
    units: str | None = None,
    decimal: str | None = None,
) -> Record:
    """Opens a record in any format of docs/records.md. `fs` and `units` override the file's own.

    `decimal` is "point" or "comma", for a table that does not show its decimal mark.
    A list of RR intervals raises IntervalsOnlyError, which is an InputError and carries the beats.
    """
    file = locate(path)
    if units and not (units in rr.UNITS or lead_names.uv_per_unit(units) or lead_names.is_counts(units)):
        raise InputError(
            f"unknown units {units}; say --units mV, uV, V or counts, or ms or s for RR intervals"
        )
    if decimal and decimal not in DECIMAL_MARKS:
        raise InputError(f"unknown decimal mark {decimal}; say --decimal point or --decimal comma")
    wanted = (
        [name.strip() for name in leads.split(",") if name.strip()] if isinstance(leads, str) else leads or []
    )
    source = _open_source(file, Reading(None, fs, units, decimal), wanted)
    if units in rr.UNITS:
        raise InputError(
            f"{file}: --units {units} is for a list of RR intervals, and this is none; leave it out"
        )
    return Record(source, record_name(file), choose(source, wanted, fs), fs, units)

"""Whether the minutes hold still in noise, follow known changes, and agree across sample rates."""

from fractions import Fraction
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.signal import resample_poly

from edge.ecg.average import Floats
from edge.ecg.meter import WINDOW_MIN, MinuteMeter
from edge.events import Event
from edge.events.beats import Beat, Strip
from edge.fast_stage import FastStage
from edge.offline.measurement import measure_span
from edge.records import open_record
from edge.results.wfdb_writer import WfdbWriter
from edge.samples import Block, StreamInfo
from edge.settings import Settings
from tools.datasets.job import Job
from tools.training.landmarks.marks import P_ON, PEAK, QRS_OFF, T_OFF, read_marks

COLUMNS = ("qrs_ms", "pr_ms", "qt_ms", "st_ii_uv", "st_v_uv")
HEADER = ("QRS ms", "PR ms", "QT ms", "ST II µV", "ST V µV")
RATES_HZ = (240, 360, 500, 1000)
STRETCH = Fraction(21, 20)
ST_SHIFT_UV = 50.0
NOISE_SHARE = 0.25
_SPAN_S = (600, 720)


def _values(minute: Event) -> list[float]:
    return [np.nan if (value := getattr(minute, column)) is None else value for column in COLUMNS]


def _resampled(signal_uv: Floats, ratio: Fraction) -> Floats:
    return resample_poly(
        signal_uv - signal_uv.mean(axis=0), ratio.numerator, ratio.denominator, padtype="line"
    )


def _repeated_beat(noise: Floats, record: Path) -> Floats:
    """The SD of each column over an hour of one LUDB beat. `noise` is 500 Hz by two channels."""
    marks = read_marks(record, "ii")
    if len(marks) < 4 or np.isnan(marks[1:3, P_ON]).any():
        return np.full(len(COLUMNS), np.nan)
    source = open_record(record, "II,V2")
    cycle = source.read_uv(marks[1, P_ON] - 0.04, marks[2, P_ON] - 0.04)
    cycle -= np.linspace(0, 1, len(cycle))[:, None] * (cycle[-1] - cycle[0])
    cycle -= cycle.mean(axis=0)
    length = round(3600 * source.info.rate_hz)
    signal_uv = np.resize(cycle, (length, 2)) + np.resize(noise, (length, 2)) * NOISE_SHARE * cycle.std(
        axis=0
    )
    stage, meter = FastStage(source.info, Settings()), MinuteMeter(Settings())
    events = stage.feed(Block(source.info.quantise(signal_uv))) + stage.finish()
    minutes = np.array([_values(meter.measure(event)[0]) for event in events if isinstance(event, Strip)])
    full = minutes[WINDOW_MIN - 1 :]
    return np.array(
        [np.nanstd(each, ddof=1) if np.isfinite(each).mean() > 0.8 else np.inf for each in full.T]
    )


def _measured(signal_uv: Floats, rate_hz: float) -> Floats:
    info = StreamInfo.at_rate(rate_hz, ("II", "V"), 0.25)
    with TemporaryDirectory() as folder:
        with WfdbWriter(Path(folder) / "ecg", info) as writer:
            writer.write(info.quantise(signal_uv))
        return np.array(_values(measure_span(open_record(Path(folder) / "ecg"))[0]))


def _st_moved(signal_uv: Floats, info: StreamInfo, marks: Floats) -> Floats:
    """Lifts each beat from inside its QRS to its T wave, whose fall takes the lift away again."""
    events = FastStage(info, Settings()).feed(Block(info.quantise(signal_uv)))
    j_s, end_s = np.nanmedian(marks[:, [QRS_OFF, T_OFF]] - marks[:, [PEAK]], axis=0)
    knots = (j_s - 0.04, j_s - 0.01, max(end_s - 0.1, j_s + 0.1), max(end_s, j_s + 0.15))
    times_s = np.array([event.time_s for event in events if isinstance(event, Beat)])
    at_s = np.arange(len(signal_uv)) / info.rate_hz
    since_s = at_s - times_s[np.maximum(np.searchsorted(times_s + knots[0], at_s) - 1, 0)]
    return signal_uv + ST_SHIFT_UV * np.interp(since_s, knots, (0, 1, 1, 0))[:, None]


def _changes(record: Path) -> tuple[Floats, Floats]:
    """Each column's error in following its known change, and its spread over the rates."""
    source = open_record(record)
    signal_uv, rate_hz = np.nan_to_num(source.read_uv(*_SPAN_S)), source.info.rate_hz
    plain = _measured(signal_uv, rate_hz)
    stretched = _measured(_resampled(signal_uv, STRETCH), rate_hz) - plain * float(STRETCH)
    moved = (
        _measured(_st_moved(signal_uv, source.info, read_marks(record, "q1c")), rate_hz) - plain - ST_SHIFT_UV
    )
    rates = [_measured(_resampled(signal_uv, Fraction(hz, round(rate_hz))), hz) for hz in RATES_HZ]
    return np.abs([*stretched[:3], *moved[3:]]), np.ptp(rates, axis=0)


def _show(
    job: Job, name: str, title: str, records: list[Path], values: Floats, limits: tuple[float, ...]
) -> None:
    known = [column[~np.isnan(column)] for column in values.T]
    rows: list[list[object]] = [
        ["Median record", *(float(np.median(each)) for each in known)],
        ["90th percentile", *(float(np.quantile(each, 0.9, method="nearest")) for each in known)],
        ["Worst", *(float(each.max()) for each in known)],
        [
            "Records within the limit",
            *(
                f"{(each <= most).sum()} of {len(each)} ({most:g})"
                for each, most in zip(known, limits, strict=True)
            ),
        ],
    ]
    job.show(title, ["", *HEADER[: len(limits)]], rows)
    job.save(
        name,
        ["record", *COLUMNS[: len(limits)]],
        ([r.name, *v] for r, v in zip(records, values, strict=True)),
    )


def run(job: Job) -> None:
    parts = [
        _resampled(open_record(job.folder("nstdb") / name).read_uv(), Fraction(500, 360))
        for name in ("ma", "em")
    ]
    noise = np.sum([part / part.std(axis=0) for part in parts], axis=0)
    noise = np.vstack([noise, noise[:, ::-1]]) / noise.std(axis=0)
    records = job.records("ludb")[::3]
    spreads = np.array(job.map(partial(_repeated_beat, noise.astype(np.float32)), records, "repeated beats"))
    title = "A real beat for an hour, in muscle and motion noise at a quarter of its RMS: SD of the minutes"
    _show(job, "steadiness_noise", title, records, spreads, (1, 2, 3, 6, 6))

    records = job.records("qtdb")
    errors, ranges = np.array(job.map(_changes, records, "known changes")).transpose(1, 0, 2)
    title = "Known changes (time stretched by 5 %, ST moved by 50 µV): error of the change found"
    _show(job, "steadiness_changes", title, records, errors, (2, 2, 5, 8, 8))
    title = "The same record at 240, 360, 500 and 1,000 Hz: largest difference"
    _show(job, "steadiness_rates", title, records, ranges[:, :3], (4, 4, 4))

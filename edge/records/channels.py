"""The one place that chooses which channels of a record are its ECG: by name, and else by their look."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.records import leads
from edge.records.arrays import Arrays
from edge.records.source import Channel, Source, first_samples, log
from edge.samples import MAX_LEADS, MAX_RATE_HZ, MIN_RATE_HZ, MISSING, StreamInfo

CLEAN = 15.0
"""A clean ECG's spikiness is from this to 100."""
CLEARLY_SPIKY = 8.0
NOT_SPIKY = 6.0
"""White noise gives about 5, and breathing and a pulse less."""
LEAST_SHARPNESS = 0.45
"""A narrow QRS makes over half of its swing in one slope's time. A footfall or a pulse makes a third."""
LEAST_TOGETHER = 0.4
"""The correlation of two channels' slopes, by size. Leads of one heart give 0.6 or more, others about 0."""
_LOOK_S = 120
_WINDOW_S = 2.5
_SLOPE_S = 0.016
_QRS_S = 0.1
_FEWEST_LEVELS = 12
"""A marker or a counter that starts over has spikes too, but only a few different ones."""


@dataclass
class _Look:
    activity: NDArray[np.float64]
    """The size of its slopes, 50 times a second."""
    spikiness: float = 0.0
    """How many times steeper than usual its steepest slope is, in a usual few seconds."""
    has_qrs: bool = False
    """Its spikes are sharp, and come in most windows."""

    def beats_with(self, other: "_Look") -> bool:
        size = round(50 * _WINDOW_S)
        length = min(len(self.activity), len(other.activity)) // size * size
        one, two = (look.activity[:length].reshape(-1, size) for look in (self, other))
        one, two = one - one.mean(axis=1, keepdims=True), two - two.mean(axis=1, keepdims=True)
        power = np.sqrt((one**2).sum(axis=1) * (two**2).sum(axis=1))
        both = power > 0
        return bool(both.any() and np.median((one * two).sum(axis=1)[both] / power[both]) > LEAST_TOGETHER)


def _look(counts: NDArray[np.int32], rate_hz: float) -> _Look:
    lag, window, qrs = (max(round(span_s * rate_hz), 1) for span_s in (_SLOPE_S, _WINDOW_S, _QRS_S))
    values = np.where(counts == MISSING, np.nan, counts)[: round(_LOOK_S * rate_hz)]
    slopes = values[lag:] - values[:-lag]
    given = np.flatnonzero(np.isfinite(slopes))
    if len(given) < window or len(levels := np.unique(slopes[given])) < _FEWEST_LEVELS:
        return _Look(np.empty(0))
    places = given[: len(given) // window * window].reshape(-1, window)
    sizes = np.abs(slopes[places] - np.median(slopes[places], axis=1, keepdims=True))
    steepest = sizes.max(axis=1)
    spikes = steepest / np.maximum(np.median(sizes, axis=1), np.median(np.diff(levels)))
    peaks = places[np.arange(len(places)), sizes.argmax(axis=1)]
    swings = np.array(
        [np.ptp(near[np.isfinite(near)]) for at in peaks for near in [values[max(at - qrs, 0) : at + qrs]]]
    )
    sharpness = steepest / np.maximum(swings, 1) * _SLOPE_S * rate_hz / lag
    activity = np.convolve(np.nan_to_num(np.abs(slopes)), np.ones(qrs), "same")
    # The upper quartile, so that a lead that is off for half the time still shows.
    return _Look(
        activity[np.arange(0, len(activity) - 1, rate_hz / 50).astype(int)],
        float(np.quantile(spikes, 0.75)),
        bool(np.mean((spikes > CLEARLY_SPIKY) & (sharpness > LEAST_SHARPNESS)) > 0.5),
    )


def _names(channels: Sequence[Channel], columns: Sequence[int]) -> str:
    names = [f"{i + 1}: {leads.lead_name(channels[i].name)[:30]}" for i in columns]
    names = [re.sub(r"^\d+: (?=column )|: $", "", name) for name in names]
    return ", ".join(names[:30]) + " and more" * (len(names) > 30) or "none"


def _is_voltage(channel: Channel) -> bool:
    return not channel.unit or leads.uv_per_unit(channel.unit) is not None or leads.is_counts(channel.unit)


def _by_look(source: Source, possible: list[int], fs: float | None, is_presumed: bool) -> list[int]:
    """Those with a QRS that beat as one heart. Empty when in doubt."""
    rates = {i: fs or float(source.channels[i].rate_hz or 0) for i in possible}
    looks: dict[int, _Look] = {}
    for own_hz in {source.channels[i].rate_hz for i in possible if MIN_RATE_HZ <= rates[i] <= MAX_RATE_HZ}:
        alike = [i for i in possible if source.channels[i].rate_hz == own_hz]
        counts = first_samples(source, alike, source.probe_steps(alike))
        if counts is not None and len(counts) >= _WINDOW_S * rates[alike[0]]:
            looks |= {i: _look(each, rates[i]) for i, each in zip(alike, counts.T, strict=True)}
    if not looks:
        # It is too short to show a rhythm, or its rate will be refused.
        return possible if len(possible) <= MAX_LEADS or not any(rates.values()) else []
    spiky = [look for look in looks.values() if look.spikiness > CLEARLY_SPIKY]
    with_qrs = [look for look in spiky if look.has_qrs]
    if not (with_qrs or (spiky and is_presumed)):
        return possible if is_presumed else []
    best = max(with_qrs or spiky, key=lambda look: look.spikiness)
    if not all(look is best or look.beats_with(best) for look in with_qrs):
        return []
    if best.spikiness < CLEAN and is_presumed and len(possible) > 2:
        return possible
    # The heart shows faintly in other signals too, such as an EEG.
    least = max(NOT_SPIKY, best.spikiness / 4 * (len(possible) < len(source.channels)))
    return [i for i in sorted(looks) if looks[i].spikiness > least and looks[i].beats_with(best)]


def _ecg_columns(source: Source, fs: float | None) -> tuple[list[int], list[int]]:
    """The columns of the ECG, and those that by their names could have been."""
    channels = source.channels
    possible = [i for i, each in enumerate(channels) if _is_voltage(each) and leads.could_be_lead(each.name)]
    # EXG is an input for any signal, and D1 among D1 to D32 is an electrode of an EEG cap.
    vague = "exg|^D\\d$" if any(channel.name == "D10" for channel in channels) else "exg"
    named = [i for i in possible if leads.is_lead(re.sub(vague, "", channels[i].name, flags=re.I))]
    # A filtered copy beside the signal itself is no second lead.
    named = [i for i in named if not re.search("filt|clean|smooth", channels[i].name, re.I)] or named
    # Arrays that are only numbered, as ecg_1 and ecg_2 are, may be separate strips.
    is_numbered = len(named) > 1 and not any(
        leads.is_standard(leads.lead_name(channels[i].name)) for i in named
    )
    if is_numbered and isinstance(source, Arrays) and channels[0].step is None:
        return named if _by_look(source, named, fs, True) else [], named
    # The noise stress test's records are made with ECG electrodes, and hold no heart on purpose.
    if named or len(channels) == 1 or all(re.fullmatch(r"noise\d", channel.name) for channel in channels):
        return (found := named or possible), found
    inputs = [i for i in possible if "exg" in channels[i].name.lower()]
    possible = inputs or [i for i in possible if not leads.is_counts(channels[i].unit)] or possible
    # An arrest has no QRS, so one or two channels that are all that a file holds need show none.
    is_presumed = bool(inputs) or len(possible) == len(channels) <= 2
    is_presumed |= len(possible) == 1 and channels[possible[0]].step is None
    return _by_look(source, possible, fs, is_presumed), possible


def choose(source: Source, wanted: Sequence[str], fs: float | None) -> list[int]:
    """The columns to read. `wanted` holds names, the roles II and V, or channel numbers from 1."""
    channels, path = source.channels, source.path
    ecg, possible = _ecg_columns(source, fs)
    listing = _names(channels, range(len(channels)))
    if wanted:
        return _by_file_column(source, wanted, ecg) or _asked_for(source, wanted, ecg[:MAX_LEADS], listing)
    if not ecg:
        doubt = "no one heart shows in its channels, which may be other signals or separate strips"
        cause = doubt if possible else "no ECG channel among its own"
        raise InputError(f"{path}: {cause} ({listing}); name the ECG's channel with --leads")
    if others := _names(channels, [i for i in possible if i not in ecg]).removesuffix("none"):
        log.warning(f"{path}: leaving out what does not look like an ECG ({others}); --leads overrules that")
    if len(ecg) > MAX_LEADS:
        log.warning(f"{path}: using the first {MAX_LEADS} of {len(ecg)} leads; choose others with --leads")
    return ecg[:MAX_LEADS]


def _by_file_column(source: Source, wanted: Sequence[str], ecg: list[int]) -> list[int]:
    """Without titles, people count a column of times too. That reading wins if only it gives an ECG."""
    by_place = {str(source.channels[i].file_column): i for i in ecg if source.channels[i].file_column}
    if not set(wanted) <= by_place.keys() or all(int(number) - 1 in ecg for number in wanted):
        return []
    if len(source.channels) > 1:
        log.warning(f"{source.path}: taking --leads {','.join(wanted)} to count its columns of time too")
    return [by_place[number] for number in dict.fromkeys(wanted)]


def _asked_for(source: Source, wanted: Sequence[str], ecg: list[int], listing: str) -> list[int]:
    channels = source.channels
    names = [leads.lead_name(channel.name) for channel in channels]
    known = {str(i + 1): i for i in range(len(channels))}
    if ecg:
        roles = StreamInfo.at_rate(250, tuple(names[i] for i in ecg)).roles()
        known |= {role: ecg[column] for role, column in roles.items()}
        known |= {"MLII": known["II"]} if "II" in known else {}
    known |= {name.upper(): i for i, name in enumerate(leads.distinct_names(channels))}
    known |= {name.upper(): i for i, name in reversed(list(enumerate(names)))}
    columns = []
    for name in wanted:
        if (column := known.get(leads.lead_name(name).upper())) is None:
            raise InputError(f"{source.path}: no lead {name}; choose with --leads among {listing}")
        if not _is_voltage(channels[column]):
            raise InputError(
                f"{source.path}: {name} is in {channels[column].unit}, so is no ECG; change --leads"
            )
        columns.append(column)
    return list(dict.fromkeys(columns))

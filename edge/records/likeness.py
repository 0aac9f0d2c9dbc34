"""Where a table does not name its columns, tells the ECG from the other signals by its look."""

from collections.abc import Sequence

import numpy as np

from edge.records import leads
from edge.records.source import Source, first_samples, log
from edge.samples import MAX_RATE_HZ, MIN_RATE_HZ, MISSING

CLEARLY_ECG = 8.0
"""A `spikiness` above this. A clean ECG gives 15 to 100."""
CLEARLY_NOT = 6.0
"""White noise gives about 5, and breathing and a pulse less."""
_LOOK_S = 120
_WINDOW_S = 2.5
_SLOPE_S = 0.016
_FEWEST_LEVELS = 12
"""A marker or a counter that starts over has spikes too, but only a few different ones."""


def spikiness(source: Source, columns: Sequence[int], rate_hz: float) -> list[float]:
    """For each channel: how many times steeper than usual its steepest slope is, in a usual few seconds."""
    if (counts := first_samples(source, columns, source.probe_steps(columns))) is None:
        return [0.0] * len(columns)
    lag, window = max(round(_SLOPE_S * rate_hz), 1), max(round(_WINDOW_S * rate_hz), 8)
    found = []
    for channel in counts.T:
        values = channel[channel != MISSING][: round(_LOOK_S * rate_hz)].astype(float)
        slopes = values[lag:] - values[:-lag]
        if len(slopes) < window or len(levels := np.unique(slopes)) < _FEWEST_LEVELS:
            found.append(0.0)
            continue
        windows = slopes[: len(slopes) // window * window].reshape(-1, window)
        size = np.abs(windows - np.median(windows, axis=1, keepdims=True))
        usual = np.maximum(np.median(size, axis=1), np.median(np.diff(levels)))
        # The upper quartile, so that a lead that is off for half the time still shows.
        found.append(float(np.quantile(size.max(axis=1) / usual, 0.75)))
    return found


def choose(source: Source, wanted: Sequence[str] | None, fs: float | None) -> list[int]:
    """The columns to read: by name where the channels have names, and otherwise by their look."""
    channels, where = source.channels, str(source.path)
    possible = leads.ecg_columns(channels)
    rate_hz = (fs or float(channels[possible[0]].rate_hz or 0)) if possible else 0
    is_told = source.is_named or any(leads.is_lead(channels[i].name) for i in possible)
    if is_told or (len(possible) < 2 and not wanted) or not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        return leads.choose(channels, wanted, where)
    looks: dict[int, float] = {}
    for own_hz in {channels[i].rate_hz for i in possible}:
        alike = [i for i in possible if channels[i].rate_hz == own_hz]
        looks |= zip(alike, spikiness(source, alike, fs or float(own_hz or rate_hz)), strict=True)
    ecg = [i for i in possible if looks[i] > CLEARLY_NOT or max(looks.values()) < CLEARLY_ECG]
    if not wanted and (others := [channels[i].name for i in possible if i not in ecg]):
        listing = ", ".join(others[:8]) + (" and more" if len(others) > 8 else "")
        log.warning(
            f"{where}: leaving out what does not look like an ECG ({listing}); --leads overrules that"
        )
    return _by_file_column(source, wanted or (), ecg) or leads.choose(channels, wanted, where, ecg)


def _by_file_column(source: Source, wanted: Sequence[str], ecg: list[int]) -> list[int]:
    """Without titles, people count a column of times too. That reading wins if only it gives an ECG."""
    by_place = {str(source.channels[i].file_column): i for i in ecg if source.channels[i].file_column}
    if not set(wanted) <= by_place.keys() or all(int(number) - 1 in ecg for number in wanted):
        return []
    log.warning(f"{source.path}: taking --leads {','.join(wanted)} to count all its columns, times included")
    return [by_place[number] for number in dict.fromkeys(wanted)]

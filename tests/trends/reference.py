"""Both trend methods, written plainly from the papers and docs/methods.md, with no cache and no C."""

import warnings
from itertools import groupby, pairwise

import numpy as np
import statsmodels.api as sm


def rlm_slope(values):
    x = np.flatnonzero(~np.isnan(values))
    if len(x) < 5:
        return np.nan
    y = values[x]
    if np.ptp(y) == 0:
        return 0.0
    with warnings.catch_warnings(action="ignore"):
        fit = sm.RLM(y, sm.add_constant(x), M=sm.robust.norms.TukeyBiweight()).fit()
    return fit.params[1] if abs(fit.params[1]) * len(values) > 1e-4 * np.ptp(y) else 0.0


def points(series):
    return [(i, value) for i, value in enumerate(series) if not np.isnan(value)]


def around(series, centre, half):
    return series[max(centre - half, 0) : centre + half + 1]


def median_filter(series):
    return np.array(
        [np.nan if np.isnan(v) else np.nanmedian(around(series, i, 7)) for i, v in enumerate(series)]
    )


def tachyarrhythmia(rr):
    segments, before = [], []
    for minute, value in points(rr):
        if not before or value > 1.15 * max(before[-20:]) or value < 0.85 * min(before[-15:]):
            segments.append([])
        segments[-1].append(minute)
        before.append(value)
    flagged = np.zeros(len(rr), bool)
    for segment in segments:
        flagged[segment[0] : segment[-1] + 1] = rr[segment].mean() < 0.8 * np.nanmean(rr)
    return flagged


def paced(rr):
    minutes = np.flatnonzero(~np.isnan(rr))
    bpm, flagged, first = 60_000 / rr[minutes], np.zeros(len(rr), bool), 0

    def invariable(stop):
        return stop <= len(bpm) and np.abs(bpm[first:stop] - np.median(bpm[first:stop])).max() < 0.12

    while first < len(bpm):
        if not invariable(stop := first + 120):
            first += 1
            continue
        while invariable(stop + 1):
            stop += 1
        flagged[minutes[first] : minutes[stop - 1] + 1] = True
        first = stop
    return flagged


def continuous(series, good):
    found, kept = points(series), set()
    if not found:
        return series
    values = np.array([value for _, value in found])
    counts, edges = np.histogram(values, 10)
    for mode in np.flatnonzero(np.clip(np.digitize(values, edges) - 1, 0, 9) == counts.argmax()):
        for march in (found[mode:], found[mode::-1]):
            taken = []
            for minute, value in march:
                if not taken or 0.85 * min(taken[-20:]) <= value <= 1.15 * max(taken[-20:]):
                    taken.append(value)
                    kept.add(minute)
    steps = [[]]
    for minute, value in found:
        if minute in kept or not good[minute]:
            steps.append([])
        elif steps[-1] and not 0.85 <= value / series[steps[-1][-1]] <= 1.15:
            steps.append([minute])
        else:
            steps[-1].append(minute)
    kept.update(minute for step in steps if len(step) >= 10 for minute in step)
    return np.array([value if minute in kept else np.nan for minute, value in enumerate(series)])


def filtered(day, good):
    """`day` holds the last 24 h of each parameter."""
    medians = {name: median_filter(series) for name, series in day.items()}
    fast, steady = tachyarrhythmia(medians["rr"]), paced(medians["rr"])
    for name, series in medians.items():
        series[steady | (fast & (name in ("pr", "qtc", "rr")))] = np.nan
    return {name: s if name.startswith("st") else continuous(s, good) for name, s in medians.items()}


def without_flat_ends(series, first, last, sign, band):
    inside = [(i, sign * value) for i, value in points(series) if first <= i <= last]
    low, high = min(v for _, v in inside), max(v for _, v in inside)
    lows = [i for i, value in inside if value - low <= band]
    arrives = next((i for i, value in inside if i > lows[0] and high - value <= band), None)
    if arrives is None:
        return first, last
    leaves = max(i for i in lows if i < arrives)
    slope = np.polyfit(*zip(*[(i, v) for i, v in inside if leaves <= i <= arrives], strict=True), 1)[0]
    if slope <= 0:
        return first, last
    start, end = (
        leaves - (sign * series[leaves] - low) / slope,
        arrives + (high - sign * series[arrives]) / slope,
    )
    return max(start, first), min(end, last)


def block_trends(series, start):
    """Change and slope, up and then down, in the three hours from `start`."""
    minutes = [i for i, _ in points(series) if start <= i < start + 180]
    if len(minutes) < 120:
        return [np.nan] * 4
    signs = {i: np.nan_to_num(np.sign(rlm_slope(around(series, i, 25)))) for i in minutes}
    segments = [(sign, list(group)) for sign, group in groupby(minutes, signs.get)]
    while small := [
        (len(own), k)
        for k, ((sign, left), (_, own), (other, right)) in enumerate(
            zip(segments, segments[1:], segments[2:], strict=False)
        )
        if sign == other != 0 and len(own) < min(len(left), len(right)) and len(own) <= 15
    ]:
        k = min(small)[1]
        segments[k : k + 3] = [(segments[k][0], [i for _, group in segments[k : k + 3] for i in group])]
    features = []
    for direction in (1, -1):
        own = max((group for sign, group in reversed(segments) if sign == direction), key=len, default=None)
        if not own or not (change := np.ptp(series[own])):
            features += [0, 0]
            continue
        begins, ends = without_flat_ends(series, own[0], own[-1], direction, change / 10)
        features += [change, 60 * change / max(ends - begins, min(30, own[-1] - own[0]))]
    return features


def causal_median(series):
    recent = [series[max(i - 8, 0) : i + 1] for i in range(len(series))]
    return np.array([np.nan if np.isnan(r[-1]) or len(points(r)) < 3 else np.nanmedian(r) for r in recent])


def multiscale_trend(series, noise, slope_of):
    """Window length, start, end and terminal value, from every window of the last day fitted afresh."""
    day = causal_median(series)[-1440:]

    def sign_of(window):
        return np.sign(slope_of(window)) if 2 * len(points(window)) >= len(window) else np.nan

    signs = {n: np.array([sign_of(day[i : i + n]) for i in range(len(day) - n + 1)]) for n in range(10, 61)}
    fitted = {n: found[~np.isnan(found)] for n, found in signs.items()}
    shares = {s: {n: np.mean(f == s) for n, f in fitted.items() if len(f) >= 10} for s in (1, -1)}
    for sign in sorted(shares, key=lambda s: -max(shares[s].values())):
        best = max(shares[sign].values())
        length = max((n for n, share in shares[sign].items() if share and share >= best - 0.05), default=None)
        if length is None:
            continue
        runs = [[]]
        for (before, _), (i, found) in pairwise([(0, 0), *points(signs[length])]):
            if found != sign or i - before > 60:
                runs.append([])
            runs[-1] += [i] * int(found == sign)
        spans = []
        for run in filter(None, runs):
            inside = [i for i, _ in points(day) if run[0] <= i < run[-1] + length]
            if sign * (day[inside[-1]] - day[inside[0]]) > noise:
                spans.append((len(run), inside[0], inside[-1]))
        if spans:
            _, first, last = max(spans)
            band = min(noise, (np.nanmax(day[first : last + 1]) - np.nanmin(day[first : last + 1])) / 10)
            start, end = without_flat_ends(day, first, last, sign, band)
            start, end = min(start, first + 2 * length), max(end, last - 2 * length)
            if end - start < length - 1:
                end = min(max((start + end + length - 1) / 2, first + length - 1), last)
                start = max(end - length + 1, first)
            return length, start, end, day[last]
    return None

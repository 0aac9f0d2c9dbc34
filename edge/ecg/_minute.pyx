# cython: boundscheck=False, wraparound=False, cdivision=True
"""The meter's loops over short arrays, where NumPy's calls would cost more than the arithmetic."""

import numpy as np

from libc.math cimport exp, fabs, floor, sqrt

cdef enum:
    SLOPE = 4  # samples over which a slope is taken
    NEIGHBOURS = 7


def lag_scores(const double[:, :] old, const double[:, :] new, const double[:] trust, int first, int stop, int reach):
    cdef int lead, lag, t, best = 0
    cdef double score, old_energy = 0, new_energy = 0, top = 0
    if (
        first < reach or reach < 0 or stop + reach + SLOPE > min(old.shape[1], new.shape[1])
        or not old.shape[0] == new.shape[0] == trust.shape[0]
    ):
        raise ValueError("the span does not fit the averages")
    scores = [0.0] * (2 * reach + 1)
    cdef double[:, ::1] slopes = np.empty((2 * old.shape[0], stop + reach))
    for lead in range(old.shape[0]):
        for t in range(first - reach, stop + reach):
            slopes[2 * lead, t] = trust[lead] * (old[lead, t + SLOPE] - old[lead, t]) if trust[lead] else 0
            slopes[2 * lead + 1, t] = trust[lead] * (new[lead, t + SLOPE] - new[lead, t]) if trust[lead] else 0
    for lag in range(2 * reach + 1):
        score = 0
        for lead in range(old.shape[0]):
            for t in range(first, stop):
                score += slopes[2 * lead, t] * slopes[2 * lead + 1, t + lag - reach]
        scores[lag] = score
        if lag == 0 or score > top:
            best, top = lag, score
    for lead in range(old.shape[0]):
        for t in range(first, stop):
            old_energy += slopes[2 * lead, t] ** 2
            new_energy += slopes[2 * lead + 1, t + best - reach] ** 2
    return scores, best, sqrt(old_energy * new_energy)


def centred_cut(const double[:, :] signal, double start, int length):
    cdef int lead, t, first = <int>floor(start)
    cdef double share = start - first, mean
    if not 0 <= start < signal.shape[1] - length - 1:
        raise ValueError("the cut does not fit the average")
    found = np.empty((signal.shape[0], length))
    cdef double[:, ::1] out = found
    for lead in range(signal.shape[0]):
        mean = 0
        for t in range(length):
            out[lead, t] = (1 - share) * signal[lead, first + t] + share * signal[lead, first + t + 1]
            mean += out[lead, t] / length
        for t in range(length):
            out[lead, t] -= mean
    return found


def unexplained(const double[:, ::1] old, const double[:, ::1] new):
    cdef int lead, t, before, after, n = old.shape[1]
    cdef double at, slope, change, power, old_power, new_power
    cdef double ss = 0, st = 0, tt = 0, sc = 0, tc = 0, shift = 0, stretch = 0
    if n < 2 or old.shape[0] != new.shape[0] or new.shape[1] != n:
        raise ValueError("the two cuts differ in shape")
    cdef double[:, ::1] slopes = np.empty((old.shape[0], n))
    for lead in range(old.shape[0]):
        for t in range(n):
            before, after, at = max(t - 1, 0), min(t + 1, n - 1), t - (n - 1) / 2.0
            slope = (old[lead, after] + new[lead, after] - old[lead, before] - new[lead, before]) / (after - before)
            slopes[lead, t], change = slope, new[lead, t] - old[lead, t]
            ss, st, tt = ss + slope * slope, st + slope * slope * at, tt + slope * slope * at * at
            sc, tc = sc + slope * change, tc + slope * at * change
    if ss * tt > st * st:  # the least-squares shift and stretch, from their two normal equations
        shift, stretch = (sc * tt - tc * st) / (ss * tt - st * st), (tc * ss - sc * st) / (ss * tt - st * st)
    found = []
    for lead in range(old.shape[0]):
        power = old_power = new_power = 0
        for t in range(n):
            change = new[lead, t] - old[lead, t] - slopes[lead, t] * (shift + stretch * (t - (n - 1) / 2.0))
            power += change * change
            old_power, new_power = old_power + old[lead, t] ** 2, new_power + new[lead, t] ** 2
        found.append((power / n, (sqrt(old_power / n) + sqrt(new_power / n)) / 2))
    return found


def bump_centre(
    const double[:] times_ms, const double[:] odds, double low_ms, double high_ms, double bump_ms,
    before_ms, double loyalty, double reach_ms,
):
    cdef int t, best, first = 0, stop = min(times_ms.shape[0], odds.shape[0])
    cdef double centre, weight, total, moment, top = -1, last_ms
    while first < stop and times_ms[first] < low_ms:
        first += 1
    while first < stop and times_ms[stop - 1] > high_ms:
        stop -= 1
    if stop <= first:
        return None
    best = first
    for t in range(first, stop):
        if odds[t] > odds[best]:
            best = t
    if before_ms is not None and fabs(times_ms[best] - before_ms) > bump_ms / 2:
        last_ms = before_ms
        for t in range(first, stop):
            weight = odds[t] * (1 + (loyalty - 1) * exp(-0.5 * ((times_ms[t] - last_ms) / bump_ms) ** 2))
            if weight > top:
                best, top = t, weight
    centre = times_ms[best]
    for _ in range(3):
        total = moment = 0
        for t in range(first, stop):
            weight = odds[t] * exp(-0.5 * ((times_ms[t] - centre) / reach_ms) ** 2)
            total, moment = total + weight, moment + weight * times_ms[t]
        centre = moment / total
    return centre


def local_medians(const double[:] values):
    cdef double window[NEIGHBOURS]
    cdef int i, j, k, first, n = values.shape[0]
    if n < NEIGHBOURS:
        raise ValueError(f"expected {NEIGHBOURS} values or more")
    found = np.empty(n)
    cdef double[::1] out = found
    for i in range(n):
        first = min(max(i - NEIGHBOURS // 2, 0), n - NEIGHBOURS)
        for j in range(NEIGHBOURS):
            k = j
            while k and window[k - 1] > values[first + j]:
                window[k] = window[k - 1]
                k -= 1
            window[k] = values[first + j]
        out[i] = window[NEIGHBOURS // 2]
    return found


def spline(const double[:] times, const double[:] values, const double[:] at, double long_gap):
    cdef int i, k, n = times.shape[0]
    cdef double early, late, step, a, b
    if n < 2 or values.shape[0] != n:
        raise ValueError("expected two points or more")
    cdef double[:, ::1] work = np.zeros((5, n))
    cdef double[::1] left = work[0], right = work[1], pull = work[2], bend = work[3], next_bend = work[4]
    for i in range(1, n - 1):
        early, late = times[i] - times[i - 1], times[i + 1] - times[i]
        left[i], right[i] = early / (2 * (early + late)), late / (2 * (early + late))
        pull[i] = 3 * ((values[i + 1] - values[i]) / late - (values[i] - values[i - 1]) / early) / (early + late)
    for _ in range(10):  # Jacobi's method halves the error each round
        for i in range(1, n - 1):
            next_bend[i] = pull[i] - left[i] * bend[i - 1] - right[i] * bend[i + 1]
        bend, next_bend = next_bend, bend
    found = np.empty(at.shape[0])
    cdef double[::1] out = found
    i = 0
    for k in range(at.shape[0]):
        while i < n - 2 and times[i + 1] < at[k]:
            i += 1
        step = times[i + 1] - times[i]
        b = (at[k] - times[i]) / step
        a = 1 - b
        out[k] = a * values[i] + b * values[i + 1]
        if step < long_gap:
            out[k] -= step * step / 6 * a * b * ((1 + a) * bend[i] + (1 + b) * bend[i + 1])
    return found

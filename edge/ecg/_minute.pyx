# distutils: sources = csrc/dsp/numbers.c csrc/dsp/breathing.c csrc/dsp/st_reading.c csrc/dsp/hrv.c
# cython: boundscheck=False, wraparound=False, cdivision=True
"""The C side of each minute's measurements, and loops over arrays so short that NumPy's calls would cost the most."""

import numpy as np

from libc.math cimport INFINITY, NAN, ceil, exp, fabs, floor, sqrt
from libc.stdint cimport uint8_t

cdef extern from "numbers.h" nogil:
    enum:
        FB_MOST_ROWS
    float fb_upper_median(float *, int)

cdef extern from "breathing.h" nogil:
    ctypedef struct fb_strip:
        const float *signal_uv
        int n_samples, n_leads
        double rate_hz
    ctypedef struct fb_breathing_beat:
        double time_s
        float rr_ms
        int clean, normal
    ctypedef struct fb_breathing:
        int voted
    size_t fb_breathing_work_size(const fb_strip *, int)
    float fb_breathing_rate(fb_breathing *, const fb_strip *, const fb_breathing_beat *, int, float *)

cdef extern from "st_reading.h" nogil:
    ctypedef struct fb_st_beats:
        const double *onsets_s
        int n_onsets
        const double *beat_ms
        int n_instants
        double st_ms
    void fb_st_reading(const fb_strip *, const fb_st_beats *, int, int, int, float *, double *, double *, double *)
    float fb_resolution_uv(const fb_strip *, int)

cdef extern from "hrv.h" nogil:
    enum:
        FB_TACHOGRAM_HZ
    void fb_plausible(const double *, int, uint8_t *)
    double fb_sdnn_ms(const double *, int)
    double fb_beat_to_beat(const double *, const double *, int, double *, double *)
    double fb_tachogram(const double *, const double *, int, double *, double *, int)

cdef enum:
    SLOPE = 4  # samples over which a slope is taken
    TAIL = 6  # standard deviations, past which a bump weighs nothing

TACHOGRAM_HZ = FB_TACHOGRAM_HZ

cdef object in_order = np.ascontiguousarray, empty = np.empty, float32 = np.float32


cdef fb_strip strip_of(const float[:, ::1] signal_uv, double rate_hz) except *:
    if not signal_uv.shape[0] or not 0 < signal_uv.shape[1] <= FB_MOST_ROWS or not 100 <= rate_hz <= 2000:
        raise ValueError("the strip is empty, or its leads or its rate are out of range")
    return fb_strip(&signal_uv[0, 0], signal_uv.shape[0], signal_uv.shape[1], rate_hz)


cdef class BreathingRate:
    cdef fb_breathing memory

    def forget(self):
        self.memory.voted = 0

    def measure(self, signal_uv, double rate_hz, double start_s, beats):
        cdef const float[:, ::1] signal = in_order(signal_uv, float32)
        cdef fb_strip strip = strip_of(signal, rate_hz)
        cdef int i, n_beats = len(beats)
        cdef double[::1] room = empty(n_beats * sizeof(fb_breathing_beat) // sizeof(double))
        cdef fb_breathing_beat *own = <fb_breathing_beat *>&room[0]
        for i in range(n_beats):
            beat = beats[i]
            own[i].time_s, own[i].rr_ms = <double>beat.time_s - start_s, beat.rr_ms or NAN
            own[i].clean, own[i].normal = bool(beat.dominant and not beat.noisy), beat.label == "N"
        cdef float[::1] work = empty(fb_breathing_work_size(&strip, n_beats), float32)
        cdef float rate
        with nogil:
            rate = fb_breathing_rate(&self.memory, &strip, own, n_beats, &work[0])
        return None if rate != rate else rate


def st_reading(
    signal_uv, double rate_hz, const double[::1] onsets_s, int first, int stop, const double[::1] beat_ms, double st_ms
):
    cdef const float[:, ::1] signal = in_order(signal_uv, float32)
    cdef fb_strip strip = strip_of(signal, rate_hz)
    cdef fb_st_beats beats = fb_st_beats(&onsets_s[0], onsets_s.shape[0], &beat_ms[0], beat_ms.shape[0], st_ms)
    if not 0 <= first < stop <= beats.n_onsets:
        raise ValueError("there are no such beats")
    cdef double st_uv, noise_uv
    cdef float[::1] work = empty(stop - first, float32)
    levels_uv, noises_uv, beat_uv = [], [], empty((strip.n_leads, beats.n_instants))
    cdef double[:, ::1] out = beat_uv
    for lead in range(strip.n_leads):
        fb_st_reading(&strip, &beats, first, stop, lead, &work[0], &st_uv, &noise_uv, &out[lead, 0])
        levels_uv.append(st_uv)
        noises_uv.append(noise_uv)
    return levels_uv, noises_uv, beat_uv.T


def resolutions_uv(signal_uv, double rate_hz):
    cdef const float[:, ::1] signal = in_order(signal_uv, float32)
    cdef fb_strip strip = strip_of(signal, rate_hz)
    return [fb_resolution_uv(&strip, lead) for lead in range(strip.n_leads)]


def plausible(nn_ms):
    cdef const double[::1] intervals = in_order(nn_ms, float)
    found = empty(intervals.shape[0], bool)
    cdef uint8_t[::1] out = found
    fb_plausible(&intervals[0], intervals.shape[0], &out[0])
    return found


def sdnn_ms(nn_ms):
    cdef const double[::1] intervals = in_order(nn_ms, float)
    return fb_sdnn_ms(&intervals[0], intervals.shape[0])


def beat_to_beat(times_s, nn_ms):
    cdef const double[::1] times = in_order(times_s, float), intervals = in_order(nn_ms, float)
    cdef double rmssd_ms, pnn50_pct
    covered_s = fb_beat_to_beat(&times[0], &intervals[0], min(len(times), len(intervals)), &rmssd_ms, &pnn50_pct)
    return covered_s, rmssd_ms, pnn50_pct


def tachogram(times_s, nn_ms):
    cdef const double[::1] times = in_order(times_s, float), intervals = in_order(nn_ms, float)
    cdef int n = times.shape[0]
    if n < 2 or intervals.shape[0] != n or not 1 < times[n - 1] - times[0] < 1e8:
        raise ValueError("expected intervals that span more than a second")
    even_ms = empty(<int>ceil((times[n - 1] - times[0]) * FB_TACHOGRAM_HZ))
    cdef double[::1] out = even_ms, work = empty(2 * n)
    return even_ms, fb_tachogram(&times[0], &intervals[0], n, &work[0], &out[0], out.shape[0])


def irregularity(rr_ms):
    cdef const double[::1] intervals = in_order(rr_ms, float)
    cdef int i, n = intervals.shape[0]
    if n < 3:
        return 0.0
    cdef float[::1] work = empty(n, float32)
    for i in range(1, n):
        work[i - 1] = fabs(intervals[i] - intervals[i - 1])
    cdef double change = fb_upper_median(&work[0], n - 1)
    for i in range(n):
        work[i] = intervals[i]
    return change / fb_upper_median(&work[0], n)


def well_spaced(const double[:] times_s, const uint8_t[:] alike, double early_share, int least):
    cdef int i, side, count, n = times_s.shape[0]
    cdef double short_s
    if alike.shape[0] != n:
        raise ValueError("expected a flag for each beat")
    found = np.array(alike, bool)
    cdef uint8_t[::1] chosen = found
    cdef float[::1] known_s = empty(n, float32)
    cdef double[::1] gaps_s = empty(n + 1)
    for i in range(n + 1):
        gaps_s[i] = times_s[i] - times_s[i - 1] if 0 < i < n else INFINITY
    for side in range(2):  # the gap before each beat, then the one after it
        count = 0
        for i in range(n):
            if alike[i] and gaps_s[i + side] < INFINITY:
                known_s[count] = gaps_s[i + side]
                count += 1
        if not count:
            continue
        short_s, count = early_share * fb_upper_median(&known_s[0], count), 0
        for i in range(n):
            count += chosen[i] and gaps_s[i + side] >= short_s
        for i in range(n if count >= least else 0):
            chosen[i] = chosen[i] and gaps_s[i + side] >= short_s
    return found


def lag_scores(earlier_uv, later_uv, list trusts, int first, int stop, int reach):
    cdef const float[:, ::1] old = in_order(earlier_uv, float32), new = in_order(later_uv, float32)
    cdef int lead, lag, t, best = 0
    cdef double trust, old_energy = 0, new_energy = 0
    if (
        first < reach or reach < 0 or stop + reach + SLOPE > min(old.shape[1], new.shape[1])
        or not old.shape[0] == new.shape[0] == len(trusts)
    ):
        raise ValueError("the span does not fit the averages")
    cdef double[:, ::1] slopes = np.zeros((2 * old.shape[0] + 1, stop + 2 * reach + 1))
    cdef double *scores = &slopes[2 * old.shape[0], 0]
    for lead, trust in enumerate(trusts):
        if not trust:
            continue
        for t in range(first - reach, stop + reach):
            slopes[2 * lead, t] = trust * (<double>old[lead, t + SLOPE] - old[lead, t])
            slopes[2 * lead + 1, t] = trust * (<double>new[lead, t + SLOPE] - new[lead, t])
        for t in range(first, stop):
            for lag in range(2 * reach + 1):
                scores[lag] += slopes[2 * lead, t] * slopes[2 * lead + 1, t + lag - reach]
    for lag in range(2 * reach + 1):
        if scores[lag] > scores[best]:
            best = lag
    for lead in range(old.shape[0]):
        for t in range(first, stop):
            old_energy += slopes[2 * lead, t] ** 2
            new_energy += slopes[2 * lead + 1, t + best - reach] ** 2
    return [scores[lag] for lag in range(2 * reach + 1)], best, sqrt(old_energy * new_energy)


def centred_cut(signal_uv, leads, double start, int length):
    cdef const float[:, ::1] signal = in_order(signal_uv, float32)
    cdef int row, lead, t, first = <int>floor(start)
    cdef double share = start - first, mean
    if not 0 <= start < signal.shape[1] - length - 1 or not 0 <= min(leads) <= max(leads) < signal.shape[0]:
        raise ValueError("the cut does not fit the average")
    found = empty((len(leads), length))
    cdef double[:, ::1] out = found
    for row, lead in enumerate(leads):
        mean = 0
        for t in range(length):
            out[row, t] = (1 - share) * signal[lead, first + t] + share * signal[lead, first + t + 1]
            mean += out[row, t] / length
        for t in range(length):
            out[row, t] -= mean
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
            if fabs(times_ms[t] - centre) > TAIL * reach_ms:
                continue
            weight = odds[t] * exp(-0.5 * ((times_ms[t] - centre) / reach_ms) ** 2)
            total, moment = total + weight, moment + weight * times_ms[t]
        centre = moment / total
    return centre

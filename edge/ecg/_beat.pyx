# distutils: sources = csrc/dsp/numbers.c csrc/dsp/cleaning.c csrc/dsp/average.c csrc/dsp/landmark_curves.c csrc/dsp/landmark_net.c csrc/dsp/waves.c csrc/dsp/tensor.c csrc/dsp/dtw.c
# cython: boundscheck=False, wraparound=False, cdivision=True
"""The C side of the averaged beat and the template beat, their landmarks and their waves."""

import numpy as np

from libc.math cimport ceil, fabs
from libc.stdint cimport uint8_t

cdef extern from "numbers.h" nogil:
    enum:
        FB_MOST_ROWS
    float fb_sum_of_products(const float *, const float *, int)
    float fb_peak_to_peak(const float *, int)

cdef extern from "cleaning.h" nogil:
    enum:
        FB_MAINS_WAVES
    int fb_count_missing(const float *, int)
    void fb_bridge(float *, int, int)
    void fb_hold_ends(float *, int)
    void fb_thin(float *, int, int)
    void fb_remove_hum(float *, int, const float *, const float *, int, float *)
    size_t fb_wander_work_size(int, double)
    void fb_remove_wander(float *, int, double, float *)

cdef extern from "average.h" nogil:
    enum:
        FB_AVERAGE_MIN_BEATS
    ctypedef struct fb_beats:
        const float *signal
        int n_leads, n_samples
        double rate_hz
        int n_beats
        double *at
        uint8_t *usable
        int before, length
    int fb_average_slack(double rate_hz)
    size_t fb_average_work_size(const fb_beats *beats)
    void fb_average(fb_beats *beats, float *work, float *mean, float *weight)

cdef extern from "landmark_curves.h" nogil:
    enum:
        FB_GRID_FIRST_MS, FB_GRID_STEP_MS, FB_GRID_SAMPLES, FB_INSTANTS, FB_CURVE_FILTERS, FB_CURVE_REACH, FB_LANDMARKS
    void fb_landmark_curves(const float *, int, float, const float *, const float *, float *)
    void fb_pool_odds(const float *, int, double *)

cdef extern from "landmark_net.h" nogil:
    enum:
        FB_LANDMARK_WIDTH
        FB_LANDMARK_BLOCK
    void fb_landmark_net(const float *weights, const int *dilations, int n_layers, int margin,
                         const float *inputs, int n_instants, float *work, float *out)

cdef extern from "waves.h" nogil:
    float fb_level(const float *, int, float, float)
    void fb_off_chord(const float *, int, int, float *, float *)
    void fb_delay(const float *, int, double, float *)
    float fb_t_complexity(float *, int, int)
    float fb_potassium_index(float *, int, int, float *)
    int fb_best_fit(const float *, int, int, int, const float *, int, float *)

cdef extern from "tensor.h" nogil:
    ctypedef struct fb_tensor:
        float *values
        int n_beats, n_leads, n_instants
    float fb_cut_tensor(fb_tensor *, const float *, int, const double *, float *)
    void fb_rank_one(const fb_tensor *, float *, float *, float *, float *)
    void fb_notch_mains(float *, int, double, float *)

cdef extern from "dtw.h" nogil:
    double fb_dtw(const double *a, int a_length, const double *b, int b_length, double *row)

MIN_BEATS = FB_AVERAGE_MIN_BEATS
WIDTH = FB_LANDMARK_WIDTH
GRID_FIRST_MS, GRID_STEP_MS, GRID_SAMPLES = FB_GRID_FIRST_MS, FB_GRID_STEP_MS, FB_GRID_SAMPLES
CURVE_REACH = FB_CURVE_REACH

cdef object array = np.array, empty = np.empty, float32 = np.float32


cdef object leads_of(signal, copy=None):
    """Leads by samples, as the C takes them."""
    leads = array(signal, float32, order="C", copy=copy)
    if leads.ndim != 2 or not leads.size or len(leads) > FB_MOST_ROWS:
        raise ValueError(f"expected 1 to {FB_MOST_ROWS} leads of at least one sample, not {leads.shape}")
    return leads


def bridged(signal, int longest, bint hold_ends, int thin):
    leads = leads_of(signal, True)
    cdef float[:, ::1] x = leads
    cdef int lead, n = x.shape[1]
    for lead in range(x.shape[0]):
        fb_bridge(&x[lead, 0], n, longest)
        if hold_ends:
            fb_hold_ends(&x[lead, 0], n)
        fb_thin(&x[lead, 0], n, thin)
    return leads[:, : n // thin].copy() if thin > 1 else leads


def remove_hum(float[:, ::1] signal, const float[:, ::1] waves, const float[:, ::1] fits):
    cdef int lead, n = signal.shape[1], n_per_second = waves.shape[1]
    if not waves.shape[0] == fits.shape[0] == FB_MAINS_WAVES or not 0 < fits.shape[1] == n_per_second:
        raise ValueError("expected a second of each mains wave, and of its fit")
    cdef float[::1] work = empty((FB_MAINS_WAVES + 1) * (n // n_per_second), float32)
    for lead in range(signal.shape[0]):
        fb_remove_hum(&signal[lead, 0], n, &waves[0, 0], &fits[0, 0], n_per_second, &work[0])


def remove_wander(float[:, ::1] signal, double rate_hz):
    cdef int lead, n = signal.shape[1]
    if not n or not 100 <= rate_hz <= 2000:
        raise ValueError("there is no sample, or the rate is out of range")
    cdef float[::1] work = empty(fb_wander_work_size(n, rate_hz), float32)
    for lead in range(signal.shape[0]):
        fb_remove_wander(&signal[lead, 0], n, rate_hz, &work[0])


def average(
    const float[:, ::1] signal, double rate_hz, const double[:] places, const uint8_t[:, :] readable,
    int before, int length,
):
    cdef int i, lead, beat, n_places = places.shape[0], n_leads = signal.shape[0], slack = fb_average_slack(rate_hz)
    if rate_hz < 100 or before < 0.45 * rate_hz or length - before < 0.6 * rate_hz:
        raise ValueError("the average is too short")
    if readable.shape[0] != n_places or readable.shape[1] != n_leads:
        raise ValueError("expected a row for each beat and a column for each lead")
    cdef int low = before + slack, high = signal.shape[1] - (length - before) - slack
    inside = [i for i in range(n_places) if low < places[i] < high]
    cdef int n_used = 0, n_beats = len(inside)
    if n_beats < FB_AVERAGE_MIN_BEATS:
        return None
    aligned, means, weights = empty(n_beats), empty((n_leads, length), float32), empty(n_leads, float32)
    cdef double[::1] at = aligned
    cdef uint8_t[:, ::1] usable = empty((n_leads, n_beats), np.uint8)
    cdef float[:, ::1] mean = means
    cdef float[::1] weight = weights
    for beat, i in enumerate(inside):
        at[beat] = places[i]
        for lead in range(n_leads):
            usable[lead, beat] = readable[i, lead]
    cdef fb_beats beats = fb_beats(
        &signal[0, 0], n_leads, signal.shape[1], rate_hz, n_beats, &at[0], &usable[0, 0], before, length
    )
    cdef float[::1] work = empty(fb_average_work_size(&beats), float32)
    with nogil:
        fb_average(&beats, &work[0], &mean[0, 0], &weight[0])
    for i in range(n_beats):
        for lead in range(n_leads):
            if usable[lead, i]:
                at[n_used] = at[i]
                n_used += 1
                break
    return (means, weights, aligned[:n_used]) if n_used else None


def resampled(const float[:, ::1] signal, const int[::1] firsts, const float[:, ::1] taps):
    cdef int lead, t, n = firsts.shape[0], n_taps = taps.shape[1]
    for t in range(n):
        if t >= taps.shape[0] or not 0 <= firsts[t] <= signal.shape[1] - n_taps:
            raise ValueError("the taps do not fit the signal")
    found = empty((signal.shape[0], n), float32)
    cdef float[:, ::1] out = found
    for lead in range(signal.shape[0]):
        for t in range(n):
            out[lead, t] = fb_sum_of_products(&signal[lead, firsts[t]], &taps[t, 0], n_taps)
    return found


def delayed(signal, double later):
    cdef const float[:, ::1] x = leads_of(signal)
    if not fabs(later) < x.shape[1]:
        raise ValueError("the delay is longer than the signal")
    found = empty((x.shape[0], x.shape[1]), float32)
    cdef float[:, ::1] out = found
    for lead in range(x.shape[0]):
        fb_delay(&x[lead, 0], x.shape[1], later, &out[lead, 0])
    return found


def pooled(list signals, list weights):
    mean_uv = np.zeros(signals[0].shape, float32)
    totals = np.zeros(len(mean_uv), float32)
    cdef float[:, ::1] mean = mean_uv
    cdef float[::1] total = totals
    cdef const float[:, ::1] x
    cdef int lead, t, n = mean.shape[1]
    cdef float weight
    for signal, of_leads in zip(signals, weights):
        x = leads_of(signal)
        if not x.shape[0] == mean.shape[0] == len(of_leads) or x.shape[1] != n:
            raise ValueError("the averages differ in shape")
        for lead, weight in enumerate(of_leads.tolist()):
            total[lead] += weight
            for t in range(n):
                mean[lead, t] += weight * x[lead, t]
    for lead in range(mean.shape[0]):
        weight = max(total[lead], 1e-20)
        for t in range(n):
            mean[lead, t] /= weight
    return mean_uv, totals


def curves(signal, float rr_ms, const float[:, ::1] kernels, const float[::1] knees):
    cdef const float[:, ::1] x = leads_of(signal)
    if (
        x.shape[1] != FB_GRID_SAMPLES or kernels.shape[1] != 2 * FB_CURVE_REACH + 1
        or not kernels.shape[0] == knees.shape[0] == FB_CURVE_FILTERS
    ):
        raise ValueError("the beat or the filters do not fit the network")
    found = empty((FB_INSTANTS, FB_LANDMARK_WIDTH), float32)
    cdef float[:, ::1] out = found
    fb_landmark_curves(&x[0, 0], x.shape[0], rr_ms, &kernels[0, 0], &knees[0], &out[0, 0])
    return found


def networks(const float[:, ::1] weights, const int[::1] dilations, const float[:, ::1] inputs):
    cdef int n_layers = dilations.shape[0], n_instants = inputs.shape[0], margin = 0, least = 1, i, t, k
    for i in range(n_layers):
        margin, least = max(margin, dilations[i]), min(least, dilations[i])
    size = (3 * n_layers + 2) * WIDTH * WIDTH + (n_layers + 2) * WIDTH
    if weights.shape[1] != size or inputs.shape[1] != WIDTH or n_instants % FB_LANDMARK_BLOCK or least < 1:
        raise ValueError("the weights or the inputs do not fit the network")
    log_odds = empty((weights.shape[0], n_instants, FB_LANDMARKS), float32)
    cdef float[:, :, ::1] out = log_odds
    cdef float[:, ::1] work = empty((n_instants + 2 * (n_instants + 2 * margin), WIDTH), float32)
    with nogil:
        for i in range(weights.shape[0]):
            fb_landmark_net(&weights[i, 0], &dilations[0], n_layers, margin, &inputs[0, 0], n_instants,
                            &work[n_instants, 0], &work[0, 0])
            for t in range(n_instants):
                for k in range(FB_LANDMARKS):
                    out[i, t, k] = work[t, k]
    return log_odds


def pooled_odds(const float[:, :, ::1] log_odds):
    if not log_odds.shape[0] or log_odds.shape[1] != FB_INSTANTS or log_odds.shape[2] != FB_LANDMARKS:
        raise ValueError("expected networks by instants by landmarks")
    odds = empty((FB_LANDMARKS, FB_INSTANTS))
    cdef double[:, ::1] out = odds
    fb_pool_odds(&log_odds[0, 0, 0], log_odds.shape[0], &out[0, 0])
    return odds


def levels(wave, float at, float spread):
    cdef const float[:, ::1] x = leads_of(wave)
    return [fb_level(&x[lead, 0], x.shape[1], at, spread) for lead in range(x.shape[0])]


def peaks_to_peaks(wave):
    cdef const float[:, ::1] x = leads_of(wave)
    return [fb_peak_to_peak(&x[lead, 0], x.shape[1]) for lead in range(x.shape[0])]


def off_chord(wave, int n_steps):
    cdef const float[:, ::1] x = leads_of(wave)
    cdef float below, above
    found = []
    for lead in range(x.shape[0]):
        fb_off_chord(&x[lead, 0], x.shape[1], n_steps, &below, &above)
        found.append((below, above))
    return found


cdef object optional(float value):
    return None if value != value else value


def t_complexity(wave):
    cdef float[:, ::1] x = leads_of(wave, True)
    return optional(fb_t_complexity(&x[0, 0], x.shape[0], x.shape[1]))


def potassium_index(wave):
    cdef float[:, ::1] x = leads_of(wave, True)
    cdef float[::1] work = empty(x.shape[1], float32)
    return optional(fb_potassium_index(&x[0, 0], x.shape[0], x.shape[1], &work[0]))


def best_fit(const float[:, :, ::1] shapes, wave):
    cdef const float[:, ::1] x = leads_of(wave)
    cdef float correlation
    if shapes.shape[1] != x.shape[0] or not 0 < shapes.shape[2] <= x.shape[1]:
        raise ValueError("the shapes do not fit the wave")
    best = fb_best_fit(
        &shapes[0, 0, 0], shapes.shape[0], x.shape[0], shapes.shape[2], &x[0, 0], x.shape[1], &correlation
    )
    return None if best < 0 else (best, correlation)


def whole_beats(const float[:, :] signal, const double[:] peaks, double reach, double most_missing):
    cdef int lead, i, first, stop, n = signal.shape[1]
    if n > 1 and signal.strides[1] != sizeof(float):
        raise ValueError("each lead's samples must lie side by side")
    found = np.zeros((signal.shape[0], peaks.shape[0]), bool)
    cdef uint8_t[:, ::1] whole = found
    for i in range(peaks.shape[0]):
        if peaks[i] - reach >= 0 and peaks[i] + reach < n and reach >= 0:
            first, stop = <int>ceil(peaks[i] - reach), <int>ceil(peaks[i] + reach)
            for lead in range(signal.shape[0]):
                whole[lead, i] = fb_count_missing(&signal[lead, first], stop - first) <= most_missing
    return found


def beat_tensor(const float[:, ::1] signal, const double[::1] peaks, int reach):
    cdef int i, n_beats = peaks.shape[0]
    for i in range(n_beats):
        if not 0 <= reach <= peaks[i] < signal.shape[1] - reach - 1:
            raise ValueError("a beat does not lie within the signal")
    if not n_beats:
        raise ValueError("there is no beat")
    beats = empty((n_beats, signal.shape[0], 2 * reach + 1), float32)
    cdef float[:, :, ::1] values = beats
    cdef float[::1] work = empty(2 * n_beats, float32)
    cdef fb_tensor tensor = fb_tensor(&values[0, 0, 0], n_beats, signal.shape[0], 2 * reach + 1)
    size = fb_cut_tensor(&tensor, &signal[0, 0], signal.shape[1], &peaks[0], &work[0])
    return beats[: tensor.n_beats], size


def rank_one(const float[:, :, ::1] values):
    cdef int n_beats = values.shape[0], n_leads = values.shape[1], n = values.shape[2]
    if not n_beats or not n or not 0 < n_leads <= FB_MOST_ROWS:
        raise ValueError("the tensor is empty, or has too many leads")
    cdef fb_tensor tensor = fb_tensor(<float *>&values[0, 0, 0], n_beats, n_leads, n)
    cdef float[::1] work = empty(n_leads * (n_beats + n) + n, float32)
    factors = empty(n_leads + n_beats + n, float32)
    cdef float[::1] out = factors
    with nogil:
        fb_rank_one(&tensor, &work[0], &out[0], &out[n_leads], &out[n_leads + n_beats])
    return factors[:n_leads], factors[n_leads : n_leads + n_beats], factors[n_leads + n_beats :]


def notch_mains(float[::1] template, double rate_hz):
    cdef int n = template.shape[0]
    if n < 3 or n % 2 == 0:
        raise ValueError("expected an odd number of samples, and at least three")
    cdef float[::1] work = empty(3 * n, float32)
    fb_notch_mains(&template[0], n, rate_hz, &work[0])


def warping_distance(const double[::1] a, const double[::1] b):
    if not a.shape[0] or not b.shape[0]:
        raise ValueError("a wave is empty")
    cdef double[::1] row = empty(b.shape[0])
    cdef double result
    with nogil:
        result = fb_dtw(&a[0], a.shape[0], &b[0], b.shape[0], &row[0])
    return result

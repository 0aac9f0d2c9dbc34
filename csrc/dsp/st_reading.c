#include "st_reading.h"

#include "lanes.h"

#define ISOELECTRIC_MS 20 /* before the onset. They hold a whole cycle of the mains, or nearly */
#define ST_REACH_MS 10
#define COARSE_UV 20 /* a converter with finer steps than this resolves any ST level that matters */
#define RESOLUTION_SAMPLES 4000

static double read_uv(const fb_strip *strip, double onset_s, double at_ms, int lead) {
    return fb_strip_uv(strip, fb_strip_sample(strip, onset_s + at_ms / 1000), lead);
}

static double isoelectric_uv(const fb_strip *strip, const fb_st_beats *beats, int beat, int lead) {
    double sum_uv = 0, count = 0;
    for (int t = 0; t < beats->n_instants && beats->beat_ms[t] < 0; t++)
        if (beats->beat_ms[t] >= -ISOELECTRIC_MS)
            sum_uv += read_uv(strip, beats->onsets_s[beat], beats->beat_ms[t], lead), count++;
    return sum_uv / count;
}

/* Keeps the first `n` + 1 values in order, with NaN last. */
static void insert(float *sorted, int n, float value) {
    for (; n && !isnan(value) && !(sorted[n - 1] <= value); n--) sorted[n] = sorted[n - 1];
    sorted[n] = value;
}

void fb_st_reading(const fb_strip *strip, const fb_st_beats *beats, int first, int stop, int lead, float *work,
                   double *st_uv, double *noise_uv, double *beat_uv) {
    const int count = stop - first;
    double next_uv = isoelectric_uv(strip, beats, first, lead);
    for (int t = 0; t < beats->n_instants; t++) beat_uv[t] = 0;
    for (int beat = first; beat < stop; beat++) {
        /* The baseline is taken to run straight from each beat to the next. */
        const double level_uv = next_uv, onset_s = beats->onsets_s[beat];
        double wander_per_ms = 0, sum_uv = 0, n_summed = 0;
        if (beat + 1 < beats->n_onsets) {
            next_uv = isoelectric_uv(strip, beats, beat + 1, lead);
            wander_per_ms = (next_uv - level_uv) / (beats->onsets_s[beat + 1] - onset_s) / 1000;
        }
        for (int t = 0; t < beats->n_instants; t++) {
            const double at_ms = beats->beat_ms[t];
            const double baseline_uv = level_uv + wander_per_ms * (at_ms + ISOELECTRIC_MS / 2);
            const double uv = read_uv(strip, onset_s, at_ms, lead) - baseline_uv;
            beat_uv[t] += uv;
            if (fabs(at_ms - beats->st_ms) <= ST_REACH_MS) sum_uv += uv, n_summed++;
        }
        insert(work, beat - first, (float)(sum_uv / n_summed));
    }
    for (int t = 0; t < beats->n_instants; t++) beat_uv[t] /= count;
    const int low = count / 4, high = count - 1 - low;
    *st_uv = 0;
    for (int i = low; i <= high; i++) *st_uv += (double)work[i] / (high + 1 - low);
    *noise_uv = (work[high] - work[low]) / sqrt(count);
}

float fb_resolution_uv(const fb_strip *strip, int lead) {
    float least_uv = INFINITY;
    int n_moving = 0, n_resting = 0;
    for (int t = strip->n_samples - 1; t > 0 && t > strip->n_samples - RESOLUTION_SAMPLES; t--) {
        const float step_uv = fabsf(fb_strip_uv(strip, t, lead) - fb_strip_uv(strip, t - 1, lead));
        n_resting += step_uv == 0;
        if (step_uv > 0) n_moving++, least_uv = fb_min(least_uv, step_uv);
        if (least_uv < COARSE_UV) return 0;
    }
    return n_moving && n_moving < n_resting ? least_uv / 2 : 0;
}

#include "tensor.h"

#include "fine.h"
#include "layers.h"
#include "numbers.h"

#define MOST_ITERATIONS 50
#define SETTLED 1e-3f /* of the template's height */
#define NOTCH_REACH_HZ 1.5

FB_WIDEST_VECTORS static void add_scaled(float *restrict to, const float *restrict from, float scale, int n) {
    for (int t = 0; t < n; t++) to[t] += scale * from[t];
}

float fb_cut_tensor(fb_tensor *tensor, const float *leads_uv, int n_samples, const double *peaks, float *work) {
    const int n = tensor->n_instants, n_beats = tensor->n_beats, beat_size = tensor->n_leads * n;
    float *sizes = work, *sorted = work + n_beats;
    for (int i = 0; i < n_beats; i++) {
        const int whole = (int)peaks[i];
        const float fraction = (float)(peaks[i] - whole);
        float *restrict beat = tensor->values + (size_t)i * beat_size;
        for (int lead = 0; lead < tensor->n_leads; lead++) {
            const float *restrict x = leads_uv + (size_t)lead * n_samples + whole - n / 2;
            for (int t = 0; t < n; t++) beat[lead * n + t] = x[t] + fraction * (x[t + 1] - x[t]);
        }
        sorted[i] = sizes[i] = sqrtf(fb_sum_of_products(beat, beat, beat_size));
    }
    const float usual = fb_upper_median(sorted, n_beats);
    tensor->n_beats = 0;
    for (int i = 0; i < n_beats; i++) {
        if (!(sizes[i] < 2 * usual && sizes[i] > usual / 2)) continue;
        float *to = tensor->values + (size_t)tensor->n_beats++ * beat_size;
        const float *from = tensor->values + (size_t)i * beat_size;
        if (to != from) memcpy(to, from, (size_t)beat_size * sizeof *to);
    }
    return usual;
}

static void divide(float *values, int n, float by) {
    for (int i = 0; i < n; i++) values[i] /= by;
}

static void start_from_mean(const fb_tensor *tensor, float *mean, float *leads, float *time) {
    const int n = tensor->n_instants, beat_size = tensor->n_leads * n;
    double powers[2];
    memset(mean, 0, (size_t)beat_size * sizeof *mean), memset(time, 0, (size_t)n * sizeof *time);
    for (int i = 0; i < tensor->n_beats; i++)
        add_scaled(mean, tensor->values + (size_t)i * beat_size, 1 / (float)tensor->n_beats, beat_size);
    fb_principal_axis(mean, tensor->n_leads, n, powers, leads);
    for (int lead = 0; lead < tensor->n_leads; lead++) add_scaled(time, mean + lead * n, leads[lead], n);
}

/* `loadings` is beats by leads: how much of the template each holds. */
static void fit_leads_and_beats(const float *loadings, int n_beats, int n_leads, float *leads, float *beats) {
    for (int i = 0; i < n_beats; i++) beats[i] = fb_sum_of_products(loadings + i * n_leads, leads, n_leads);
    divide(beats, n_beats, sqrtf(fb_sum_of_products(beats, beats, n_beats))); /* or the squares below could overflow */
    for (int lead = 0; lead < n_leads; lead++) {
        leads[lead] = 0;
        for (int i = 0; i < n_beats; i++) leads[lead] += loadings[i * n_leads + lead] * beats[i];
    }
    divide(leads, n_leads, sqrtf(fb_sum_of_products(leads, leads, n_leads)));
    for (int i = 0; i < n_beats; i++) beats[i] = fb_sum_of_products(loadings + i * n_leads, leads, n_leads);
    divide(beats, n_beats, fb_sum(beats, n_beats) / (float)n_beats);
}

void fb_rank_one(const fb_tensor *tensor, float *work, float *leads, float *beats, float *time) {
    const int n = tensor->n_instants, n_leads = tensor->n_leads, n_rows = tensor->n_beats * n_leads;
    float *before = work, *loadings = work + n;
    start_from_mean(tensor, loadings + n_rows, leads, time);
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        const float size = sqrtf(fb_sum_of_products(time, time, n));
        for (int row = 0; row < n_rows; row++)
            loadings[row] = fb_sum_of_products(tensor->values + (size_t)row * n, time, n) / size;
        fit_leads_and_beats(loadings, tensor->n_beats, n_leads, leads, beats);
        memcpy(before, time, (size_t)n * sizeof *time), memset(time, 0, (size_t)n * sizeof *time);
        for (int row = 0; row < n_rows; row++)
            add_scaled(time, tensor->values + (size_t)row * n, beats[row / n_leads] * leads[row % n_leads], n);
        divide(time, n, fb_sum_of_products(beats, beats, tensor->n_beats));
        float moved = 0, height = 0;
        for (int t = 0; t < n; t++)
            moved = fb_max(moved, fabsf(time[t] - before[t])), height = fb_max(height, fabsf(time[t]));
        if (!(moved > SETTLED * height)) return;
    }
}

void fb_notch_mains(float *template_uv, int n, double rate_hz, float *work) {
    float *level = work, *cosine = work + n, *sine = work + 2 * n;
    const float slope = (template_uv[n - 1] - template_uv[0]) / (float)(n - 1);
    for (int t = 0; t < n; t++) level[t] = template_uv[t] - template_uv[0] - slope * (float)t; /* its ends meet */
    for (int cycles = 1; cycles <= n / 2; cycles++) {
        const double hz = cycles * rate_hz / n;
        if (fabs(hz - 50) > NOTCH_REACH_HZ && fabs(hz - 60) > NOTCH_REACH_HZ) continue;
        for (int t = 0; t < n; t++) {
            const float turns = (float)cycles * (float)t / (float)n;
            cosine[t] = fb_cos_turns(turns), sine[t] = fb_sin_turns(turns);
        }
        add_scaled(template_uv, cosine, -2 * fb_sum_of_products(level, cosine, n) / (float)n, n);
        add_scaled(template_uv, sine, -2 * fb_sum_of_products(level, sine, n) / (float)n, n);
    }
}

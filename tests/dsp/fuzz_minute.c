/* Runs each minute's measurements on random beats, rates, sizes and gaps, in buffers of exact size. It prints a digest
 * of every result, for comparing processors. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "breathing.h"
#include "cleaning.h"
#include "fine.h"
#include "hrv.h"
#include "landmark_curves.h"
#include "landmark_net.h"
#include "numbers.h"
#include "st_reading.h"
#include "tensor.h"
#include "waves.h"

#define NEW(type, count) ((type *)kept(malloc(sizeof(type) * (size_t)(count))))

static uint64_t state = 1, digest;
static void *buffers[64];
static int n_buffers, n_breathing_rates;

static void *kept(void *buffer) { return buffers[n_buffers++] = buffer; }

static double uniform(double low, double high) {
    state = (state * 1103515245 + 12345) % 2147483648;
    return low + (high - low) * (double)state / 2147483648.0;
}

static void note(double value) {
    uint64_t bits = 0;
    if (value == value) memcpy(&bits, &value, sizeof bits); /* processors differ in the sign of NaN */
    digest = (digest ^ bits ^ digest >> 29) * 1099511628211u;
}

static void note_all(const float *values, int n) {
    for (int i = 0; i < n; i++) note(values[i]);
}

static float *noise(int n, double size, double missing_share) {
    float *values = NEW(float, n);
    for (int i = 0; i < n; i++) {
        values[i] = (float)(size * uniform(-1, 1));
        if (uniform(0, 1) < missing_share) values[i] = NAN;
    }
    return values;
}

static void measure_strip(int n_leads, double rate_hz, double size, double missing_share) {
    const int n_samples = (int)(uniform(0, 1) < 0.2 ? uniform(1, 50) : 60 * rate_hz), n_beats = (int)uniform(2, 130);
    float *signal_uv = noise(n_samples * n_leads, size, missing_share);
    for (int i = 0; i < n_samples * n_leads; i++)
        signal_uv[i] *= 1 + fb_sin_turns((float)(i / n_leads / rate_hz / 4)) / 2;
    const fb_strip strip = {signal_uv, n_samples, n_leads, rate_hz};
    fb_breathing_beat *beats = NEW(fb_breathing_beat, n_beats);
    double *times_s = NEW(double, n_beats), *rr_ms = NEW(double, n_beats), one, other;
    for (int i = 0; i < n_beats; i++) {
        rr_ms[i] = 62000 / n_beats * uniform(0.9, 1.1);
        times_s[i] = i ? times_s[i - 1] + rr_ms[i] / 1000 : -1;
        beats[i] = (fb_breathing_beat){times_s[i], (float)rr_ms[i], uniform(0, 1) < 0.9, i % 9};
    }
    fb_breathing memory = {0};
    float *work = NEW(float, fb_breathing_work_size(&strip, n_beats));
    for (int minute = 0; minute < 2; minute++) {
        const float rate = fb_breathing_rate(&memory, &strip, beats, n_beats, work);
        note(rate), note_all(memory.votes, FB_BREATHING_RATES);
        n_breathing_rates += rate == rate;
    }

    const double beat_ms[] = {-40, -20, -4, 0, 100, 140, 436};
    double beat_uv[7];
    const int first = (int)uniform(0, n_beats);
    const fb_st_beats st = {times_s, n_beats, beat_ms, 7, uniform(90, 150)};
    fb_st_reading(&strip, &st, first, n_beats, n_leads - 1, NEW(float, n_beats - first), &one, &other, beat_uv);
    note(one), note(other), note(beat_uv[6]), note(fb_resolution_uv(&strip, n_leads - 1));

    uint8_t *plausible = NEW(uint8_t, n_beats);
    const int n_even = 2 + (int)(FB_TACHOGRAM_HZ * (times_s[n_beats - 1] - times_s[0]));
    double *even_ms = NEW(double, n_even);
    rr_ms[first] *= 2;
    fb_plausible(rr_ms, n_beats, plausible);
    note(plausible[first]), note(fb_sdnn_ms(rr_ms, n_beats));
    note(fb_beat_to_beat(times_s, rr_ms, n_beats, &one, &other)), note(one), note(other);
    note(fb_tachogram(times_s, rr_ms, n_beats, NEW(double, 2 * n_beats), even_ms, n_even)), note(even_ms[n_even / 2]);
}

static void make_template(int n_leads, double rate_hz, double size, double missing_share) {
    const int n = (int)uniform(300, 2000), reach = (int)uniform(1, 120), n_per_second = (int)rate_hz;
    float *leads_uv = noise(n_leads * n, size, missing_share), *waves = noise(FB_MAINS_WAVES * n_per_second, 1, 0);
    float *hum_work = NEW(float, (FB_MAINS_WAVES + 1) * (n / n_per_second));
    float *wander_work = NEW(float, fb_wander_work_size(n, rate_hz));
    for (float *lead_uv = leads_uv; lead_uv < leads_uv + n_leads * n; lead_uv += n) {
        fb_remove_hum(lead_uv, n, waves, waves, n_per_second, hum_work);
        fb_bridge(lead_uv, n, n), fb_hold_ends(lead_uv, n), fb_thin(lead_uv, n, 1 + n % 3);
        fb_remove_wander(lead_uv, n, rate_hz, wander_work);
    }
    fb_tensor tensor = {.n_beats = (int)uniform(1, 30), .n_leads = n_leads, .n_instants = 2 * reach + 1};
    const int length = tensor.n_instants;
    double *peaks = NEW(double, tensor.n_beats);
    for (int i = 0; i < tensor.n_beats; i++)
        peaks[i] = i % 3 ? uniform(reach, n - reach - 1) : i ? reach : n - reach - 1.001;
    tensor.values = NEW(float, tensor.n_beats * n_leads * length);
    note(fb_cut_tensor(&tensor, leads_uv, n, peaks, NEW(float, 2 * tensor.n_beats)));
    if (!tensor.n_beats) return;
    float *work = NEW(float, n_leads * (tensor.n_beats + length) + length), *time = NEW(float, length);
    float *leads = NEW(float, n_leads), *beats = NEW(float, tensor.n_beats);
    fb_rank_one(&tensor, work, leads, beats, time);
    fb_notch_mains(time, length, rate_hz, NEW(float, 3 * length));
    note_all(time, length);
}

static void measure_waves(int n_leads, double size, double missing_share) {
    const int n = (int)uniform(1, 200), n_short = (int)uniform(1, n + 1);
    float *wave_uv = noise(n_leads * n, size, missing_share), *spare = NEW(float, n), below, above, correlation = 0;
    note(fb_level(wave_uv, n, (float)uniform(-5, n + 5), 2.5f));
    fb_off_chord(wave_uv, n, n - 1, &below, &above), note(below), note(above);
    fb_delay(wave_uv, n, uniform(-n, n), spare), note_all(spare, n);
    note(fb_median(spare, n));
    note(fb_best_fit(noise(3 * n_leads * n_short, 1, missing_share), 3, n_leads, n_short, wave_uv, n, &correlation));
    note(correlation), note(fb_t_complexity(wave_uv, n_leads, n)), note(fb_potassium_index(wave_uv, n_leads, n, spare));

    float *beat_uv = noise(n_leads * FB_GRID_SAMPLES, size, missing_share);
    float *kernels = noise(FB_CURVE_FILTERS * (2 * FB_CURVE_REACH + 1), 1, 0);
    float *curves = NEW(float, FB_INSTANTS * FB_LANDMARK_WIDTH);
    double *odds = NEW(double, FB_LANDMARKS * FB_INSTANTS);
    fb_landmark_curves(beat_uv, n_leads, 800, kernels, (const float[]){1, 1, 1, 1, 1, 1, 1}, curves);
    if (!missing_share) note_all(curves, FB_INSTANTS * FB_LANDMARK_WIDTH);
    fb_pool_odds(noise(2 * FB_INSTANTS * FB_LANDMARKS, size, missing_share), 2, odds), note(odds[n]);
}

static int functions_are_fine(void) {
    double worst = 0;
    for (float x = -50; x < 50; x += 0.013f) {
        worst = fmax(worst, fabs(fb_fine_exp(x) / exp(x) - 1));
        worst = fmax(worst, fabs(fb_fine_log(fabsf(x) + 0.01f) - log(fabsf(x) + 0.01f)));
        worst = fmax(worst, fabs(fb_sin_turns(x) - sin(6.283185307179586 * x)));
    }
    return worst < 1e-6;
}

int main(void) {
    const double sizes[] = {300, 0, 1e-3, 50, 1e12};
    for (int round = 0; round < 45; round++) {
        const int n_leads = round % 8 ? 1 + round % 3 : FB_MOST_ROWS;
        const double rate_hz = round % 7 ? uniform(100, 300) : 100;
        const double missing_share = round % 3 ? 0 : round % 2 ? 0.001 : 0.9;
        measure_strip(n_leads, rate_hz, sizes[round % 5], missing_share);
        make_template(n_leads, rate_hz, sizes[round % 5], missing_share);
        measure_waves(n_leads, sizes[round % 5], missing_share);
        while (n_buffers) free(buffers[--n_buffers]);
    }
    printf("%s %016llx\n", functions_are_fine() && n_breathing_rates ? "ok" : "wrong", (unsigned long long)digest);
    return 0;
}

#include "waves.h"

#include "fine.h"
#include "landmark_curves.h"
#include "numbers.h"

#define SMALLEST_T_UV 40
#define SLOPE_SAMPLES 10
#define SHIFTS_AT_ONCE 32
#define SECOND_PHASE_SHARE 0.35f /* of the first phase, from which a second one counts */
#define DOUBTFUL_SHARE 0.15f     /* between this and that, the index would hop */

float fb_level(const float *lead_uv, int n, float at, float spread) {
    float sum_uv = 0, total = 0;
    for (int t = 0; t < n; t++) {
        const float weight = fb_bell(((float)t - at) / spread);
        sum_uv += weight * lead_uv[t], total += weight;
    }
    return sum_uv / total;
}

void fb_off_chord(const float *lead_uv, int n, int n_steps, float *below_uv, float *above_uv) {
    const float rise_uv = (lead_uv[n - 1] - lead_uv[0]) / (float)n_steps;
    *below_uv = *above_uv = 0;
    for (int t = 1; t < n; t++) {
        const float off_uv = lead_uv[t] - lead_uv[0] - rise_uv * (float)t;
        *below_uv = fb_max(-off_uv, *below_uv), *above_uv = fb_max(off_uv, *above_uv);
    }
}

void fb_delay(const float *restrict lead_uv, int n, double later, float *restrict delayed_uv) {
    const int back = (int)floor(-later) - 1;
    const float f = (float)(-later - floor(-later)), a = f + 1, c = f - 1, d = f - 2;
    const float taps[4] = {-f * c * d / 6, a * c * d / 2, -a * f * d / 2, a * f * c / 6}; /* Lagrange's */
    for (int t = 0; t < n; t++) delayed_uv[t] = 0;
    for (int k = 0; k < 4; k++) {
        const int shift = back + k, stop = shift > 0 ? n - shift : n;
        int t = 0;
        for (; t < n && t < -shift; t++) delayed_uv[t] += taps[k] * lead_uv[0];
        for (; t < stop; t++) delayed_uv[t] += taps[k] * lead_uv[t + shift];
        for (; t < n; t++) delayed_uv[t] += taps[k] * lead_uv[n - 1];
    }
}

static void lower(float *lead_uv, int n, float by_uv) {
    for (int t = 0; t < n; t++) lead_uv[t] -= by_uv;
}

float fb_t_complexity(float *st_t_uv, int n_leads, int n) {
    double powers[2];
    float axis[FB_MOST_ROWS];
    for (float *lead_uv = st_t_uv; lead_uv < st_t_uv + n_leads * n; lead_uv += n)
        lower(lead_uv, n, fb_sum(lead_uv, n) / (float)n);
    fb_principal_axis(st_t_uv, n_leads, n, powers, axis);
    return n_leads > 1 && powers[0] > 0 ? (float)sqrt(powers[1] / powers[0]) : NAN;
}

static float product_at(const float *wave_uv, int n_leads, int n, int one, int other) {
    float sum = 0;
    for (int lead = 0; lead < n_leads; lead++) sum += wave_uv[lead * n + one] * wave_uv[lead * n + other];
    return sum;
}

float fb_potassium_index(float *st_t_uv, int n_leads, int n, float *work) {
    float *size_uv = work, most_opposed = 0, steepest_uv = -INFINITY;
    int peak = n / 3, second_peak = 0;
    for (float *lead_uv = st_t_uv; lead_uv < st_t_uv + n_leads * n; lead_uv += n) lower(lead_uv, n, lead_uv[n - 1]);
    for (int t = peak; t < n; t++) {
        size_uv[t] = sqrtf(product_at(st_t_uv, n_leads, n, t, t));
        peak = size_uv[t] > size_uv[peak] ? t : peak;
    }
    if (size_uv[peak] < SMALLEST_T_UV) return NAN;
    for (int t = peak; t < n; t++) {
        const float opposed = -product_at(st_t_uv, n_leads, n, peak, t) / (size_uv[peak] * size_uv[peak]);
        if (opposed > most_opposed) most_opposed = opposed, second_peak = t;
    }
    if (most_opposed > SECOND_PHASE_SHARE) peak = second_peak;
    else if (most_opposed > DOUBTFUL_SHARE) return NAN;
    if (n - peak <= SLOPE_SAMPLES) return NAN;
    for (int t = peak; t + SLOPE_SAMPLES < n; t++)
        steepest_uv = fb_max(steepest_uv, size_uv[t] - size_uv[t + SLOPE_SAMPLES]);
    return steepest_uv * 1000 / (SLOPE_SAMPLES * FB_GRID_STEP_MS) / size_uv[peak];
}

/* The greatest sum of products of a shape with the wave, over the shifts and the leads that both have. */
static float best_product(const float *shape, int n, const float *wave, int length, const int *leads, int n_leads) {
    float best = -INFINITY;
    for (int first = 0; first <= length - n; first += SHIFTS_AT_ONCE) {
        const int count = length - n + 1 - first < SHIFTS_AT_ONCE ? length - n + 1 - first : SHIFTS_AT_ONCE;
        float sums[SHIFTS_AT_ONCE] = {0}, own[SHIFTS_AT_ONCE];
        for (int k = 0; k < n_leads; k++) {
            fb_filter(own, count, wave + leads[k] * length + first, shape + leads[k] * n, n, 1);
            for (int i = 0; i < count; i++) sums[i] += own[i];
        }
        for (int i = 0; i < count; i++) best = fb_max(sums[i], best);
    }
    return best;
}

static float norm(const float *wave, int length, int n, const int *leads, int n_leads) {
    float squares = 0;
    for (int k = 0; k < n_leads; k++)
        squares += fb_sum_of_products(wave + leads[k] * length, wave + leads[k] * length, n);
    return sqrtf(squares);
}

int fb_best_fit(const float *shapes, int n_shapes, int n_leads, int n, const float *wave, int length,
                float *correlation) {
    int leads[FB_MOST_ROWS], n_shared = 0, best = -1;
    for (int lead = 0; n_shapes && lead < n_leads; lead++)
        if (!isnan(shapes[lead * n] + wave[lead * length])) leads[n_shared++] = lead;
    const float size = norm(wave + (length - n) / 2, length, n, leads, n_shared);
    for (int i = 0; n_shared && i < n_shapes; i++, shapes += n_leads * n) {
        const float sizes = norm(shapes, n, n, leads, n_shared) * size + 1e-9f;
        const float fit = best_product(shapes, n, wave, length, leads, n_shared) / sizes;
        if (best < 0 || fit > *correlation) best = i, *correlation = fit;
    }
    return best;
}

#include "cleaning.h"

#include "fine.h"
#include "numbers.h"

#define HUM_UV 15         /* smaller hum averages out by itself */
#define WANDER_HZ 20      /* the wander is a Gaussian mean, which is slow enough to be found at this rate */
#define WANDER_REACH 26   /* of its filter, in steps of that rate */
#define WANDER_SD_S 0.375 /* a Gaussian this wide passes half of 0.5 Hz */

int fb_count_missing(const float *lead_uv, int n) {
    int count = 0;
    for (int t = 0; t < n; t++) count += lead_uv[t] != lead_uv[t];
    return count;
}

void fb_bridge(float *lead_uv, int n, int longest) {
    if (!fb_count_missing(lead_uv, n)) return;
    for (int t = 0, last = -1; t < n; t++) {
        if (isnan(lead_uv[t])) continue;
        if (last >= 0 && t - last - 1 <= longest)
            for (int hole = last + 1; hole < t; hole++)
                lead_uv[hole] = lead_uv[last] + (lead_uv[t] - lead_uv[last]) * (float)(hole - last) / (float)(t - last);
        last = t;
    }
}

void fb_hold_ends(float *lead_uv, int n) {
    int first = 0, last = n - 1;
    while (first < last && isnan(lead_uv[first])) first++;
    while (first < last && isnan(lead_uv[last])) last--;
    for (int t = 0; t < first; t++) lead_uv[t] = lead_uv[first];
    for (int t = last + 1; t < n; t++) lead_uv[t] = lead_uv[last];
}

void fb_thin(float *lead_uv, int n, int thin) {
    for (int t = 0; thin > 1 && t < n / thin; t++) {
        float sum_uv = 0;
        for (int k = 0; k < thin; k++) sum_uv += lead_uv[t * thin + k];
        lead_uv[t] = sum_uv / (float)thin;
    }
}

void fb_remove_hum(float *lead_uv, int n, const float *waves, const float *fits, int n_per_second, float *work) {
    const int n_seconds = n / n_per_second;
    float *amounts = work, *sizes_uv = work + FB_MAINS_WAVES * n_seconds;
    for (int second = 0; second < n_seconds; second++)
        for (int k = 0; k < FB_MAINS_WAVES; k++) {
            const float uv = fb_sum_of_products(lead_uv + second * n_per_second, fits + k * n_per_second, n_per_second);
            amounts[k * n_seconds + second] = isnan(uv) ? 0 : uv;
        }
    for (int k = 0; n_seconds && k < FB_MAINS_WAVES; k += 2) {
        const float *sine_uv = amounts + k * n_seconds, *cosine_uv = sine_uv + n_seconds;
        const float *restrict sine = waves + k * n_per_second, *restrict cosine = sine + n_per_second;
        for (int i = 0; i < n_seconds; i++) sizes_uv[i] = sqrtf(sine_uv[i] * sine_uv[i] + cosine_uv[i] * cosine_uv[i]);
        if (fb_upper_median(sizes_uv, n_seconds) <= HUM_UV) continue;
        for (int i = 0; i < n_seconds; i++)
            for (int t = 0; t < n_per_second; t++)
                lead_uv[i * n_per_second + t] -= sine_uv[i] * sine[t] + cosine_uv[i] * cosine[t];
    }
}

static int wander_step(double rate_hz) { return (int)lrint(rate_hz / WANDER_HZ); }

size_t fb_wander_work_size(int n, double rate_hz) {
    return 2 * ((size_t)(n / wander_step(rate_hz)) + 3 + WANDER_REACH) + (size_t)wander_step(rate_hz);
}

void fb_remove_wander(float *lead_uv, int n, double rate_hz, float *work) {
    const int step = wander_step(rate_hz), n_steps = (n + step - 1) / step, margin = WANDER_REACH + 1;
    float *restrict means = work + margin, *restrict wander = means + n_steps + margin;
    float *restrict within = wander + n_steps + 2, bell[2 * WANDER_REACH + 1];
    for (int i = 0; i < n_steps; i++) { /* the last step is filled out with the last sample */
        const int count = i < n_steps - 1 ? step : n - i * step;
        means[i] = (fb_sum(lead_uv + i * step, count) + (float)(step - count) * lead_uv[n - 1]) / (float)step;
    }
    for (int i = 1; i <= margin; i++) means[-i] = means[0], means[n_steps - 1 + i] = means[n_steps - 1];
    for (int k = 0; k <= 2 * WANDER_REACH; k++)
        bell[k] = fb_bell((float)((k - WANDER_REACH) * step / rate_hz / WANDER_SD_S));
    const float total = fb_sum(bell, 2 * WANDER_REACH + 1);
    for (int k = 0; k <= 2 * WANDER_REACH; k++) bell[k] /= total;
    fb_filter(wander, n_steps + 2, means - margin, bell, 2 * WANDER_REACH + 1, 1);
    /* A level and a slope carry each step's wander back to its samples. */
    for (int t = 0; t < step; t++) within[t] = ((float)t + 0.5f) / (float)step - 0.5f;
    for (int i = 0; i < n_steps; i++, lead_uv += step, n -= step) {
        const float level = wander[i + 1], slope = (wander[i + 2] - wander[i]) / 2;
        for (int t = 0, count = n < step ? n : step; t < count; t++) lead_uv[t] -= level + slope * within[t];
    }
}

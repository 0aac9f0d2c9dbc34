#include "shapes.h"

#include <stdlib.h>

#include "layers.h"

#define MEMORY_BEATS 12
#define FAINT_ENERGY 100.0f /* of a slope of 2 µV: keeps ratios finite on a flat lead */
#define PEAK_REACH 16
#define FARTHEST_SLIDE (FB_AFTER - FB_CORE / 2 - FB_SLOPE_SPAN)
#define SPREAD_POINTS 40 /* every other sample, over 320 ms */

static void take_slope(const float *wave, float *slope, int n) {
    for (int i = 0; i < n; i++) slope[i] = wave[i + FB_SLOPE_SPAN] - wave[i - FB_SLOPE_SPAN];
}

#define VECTORS (FB_SHIFT_LANES / FB_LANES)

/* The signal is smooth, so sums over a core take every other sample. Each shift has a vector lane. */
static float core_energy(const float *slope) {
    float sum = FAINT_ENERGY;
    for (int i = 0; i < FB_CORE; i += 2) sum += slope[i] * slope[i];
    return sum;
}

void fb_cut_signal(fb_cut *cut, const fb_front *front, int after) {
    const int first = (int)((cut->centre - FB_CUT_CENTRE) & (FB_RING - 1)), length = FB_CUT_CENTRE + after;
    const int unwrapped = FB_RING - first < length ? FB_RING - first : length;
    for (int k = 0; k < cut->n_leads; k++) {
        const int lead = cut->leads[k];
        const float *ring = (const float *)front->group[lead / FB_LANES].smooth + lead % FB_LANES;
        float *wave = cut->wave[lead], *slope = cut->slope[lead];
        for (int i = 0; i < unwrapped; i++) wave[i] = ring[(first + i) * FB_LANES];
        for (int i = unwrapped; i < length; i++) wave[i] = ring[(i - unwrapped) * FB_LANES];
        take_slope(wave + FB_BEFORE - FB_CORE / 2, slope, FB_CORE + FB_SHIFT_LANES);
        for (int v = 0; v < VECTORS; v++) {
            fb_v4 sum = fb_splat(FAINT_ENERGY);
            for (int i = 0; i < FB_CORE; i += 2)
                sum += fb_load(slope + i + v * FB_LANES) * fb_load(slope + i + v * FB_LANES);
            fb_store(cut->energy[lead] + v * FB_LANES, sum);
        }
    }
}

FB_WIDEST_VECTORS void fb_shape_match(const fb_shape *shape, const fb_cut *cut, fb_match *match) {
    float fit[FB_SHIFT_LANES] = {0}, dots[FB_MAX_LEADS][FB_SHIFT_LANES], say = 1e-6f;
    memset(match, 0, sizeof *match);
    if (!shape) return;
    match->shape = shape;
    for (int k = 0; k < cut->n_leads; k++) {
        const int lead = cut->leads[k];
        if (!shape->seen[lead]) continue;
        fb_wide sums[FB_SHIFT_LANES / FB_WIDE] = {{0}};
        for (int i = 0; i < FB_CORE; i += 2)
            for (int v = 0; v < FB_SHIFT_LANES / FB_WIDE; v++)
                sums[v] += ((const fb_wide *)(cut->slope[lead] + i))[v] * shape->slope[lead][i];
        memcpy(dots[lead], sums, sizeof sums);
        for (int s = 0; s < FB_SHIFT_LANES; s++)
            fit[s] += 2.0f * cut->weight[lead] * dots[lead][s] / (cut->energy[lead][s] + shape->energy[lead]);
        say += cut->weight[lead];
    }
    int best = FB_SHIFT;
    for (int s = 0; s < FB_SHIFTS; s++)
        if (fit[s] > fit[best]) best = s;
    match->shift = best - FB_SHIFT;
    match->similarity = fit[best] / say;
    if (best > 0 && best < 2 * FB_SHIFT) match->fraction = fb_vertex(fit[best - 1], fit[best], fit[best + 1]);
    for (int k = 0; k < cut->n_leads; k++) {
        int lead = cut->leads[k];
        if (!shape->seen[lead]) continue;
        float own = cut->energy[lead][best], other = shape->energy[lead];
        match->correlation[lead] = fb_clip(dots[lead][best] / sqrtf(own * other), -1.0f, 1.0f);
        match->likeness[lead] = fb_clip(2.0f * dots[lead][best] / (own + other), 0.0f, 1.0f);
        match->log_size[lead] = fb_clip(0.5f * fb_log(own / other), -3.0f, 3.0f);
    }
}

void fb_shape_search(const fb_shape *shapes, const fb_shape *except, int min_count, const fb_cut *cut, fb_match *best) {
    fb_match match;
    fb_shape_match(NULL, cut, best);
    for (const fb_shape *shape = shapes; shape < shapes + FB_SHAPES; shape++) {
        if (shape == except || shape->count < min_count) continue;
        fb_shape_match(shape, cut, &match);
        if (!best->shape || match.similarity > best->similarity) *best = match;
    }
}

float fb_shape_overlap(const fb_shape *shape, const fb_shape *other) {
    float best = 0.0f, slope[FB_CORE];
    for (int shift = -FARTHEST_SLIDE; shift <= FARTHEST_SLIDE; shift++) {
        float shared = 0.0f, total = FAINT_ENERGY;
        for (int lead = 0; lead < FB_MAX_LEADS; lead++) {
            if (!shape->seen[lead] || !other->seen[lead]) continue;
            take_slope(other->wave[lead] + FB_BEFORE - FB_CORE / 2 + shift, slope, FB_CORE);
            for (int i = 0; i < FB_CORE; i += 2) shared += 2.0f * slope[i] * shape->slope[lead][i];
            total += core_energy(slope) + shape->energy[lead];
        }
        best = fb_max(best, shared / total);
    }
    return best;
}

float fb_slope_width(const float *slope) {
    fb_v4 path = {0}, top = fb_splat(1.0f);
    for (int i = 0; i < FB_CORE; i += FB_LANES) {
        fb_v4 size = fb_abs4(fb_load(slope + i));
        path += size;
        top = fb_max4(top, size);
    }
    return 1.0f + fb_sum4(path) / fb_max(fb_max(top[0], top[1]), fb_max(top[2], top[3]));
}

float fb_shape_spread(const fb_shape *shape, const fb_cut *cut) {
    float power[SPREAD_POINTS] = {0}, total = FAINT_ENERGY, middle = 0.0f, spread = 0.0f;
    for (int k = 0; k < cut->n_leads; k++) {
        const float *wave = shape->wave[cut->leads[k]] + FB_BEFORE - SPREAD_POINTS;
        for (int i = 0; i < SPREAD_POINTS; i++) {
            const float slope = wave[2 * i + FB_SLOPE_SPAN] - wave[2 * i - FB_SLOPE_SPAN];
            power[i] += cut->weight[cut->leads[k]] * slope * slope;
        }
    }
    for (int i = 0; i < SPREAD_POINTS; i++) total += power[i], middle += power[i] * (float)i;
    for (int i = 0; i < SPREAD_POINTS; i++) spread += power[i] * fabsf((float)i - middle / total);
    return 2.0f * spread / total;
}

static float height(const fb_shape *shape, int lead, int at) {
    const float *wave = shape->wave[lead] + FB_BEFORE;
    float rise = wave[at] - 0.5f * (wave[-FB_CORE / 2] + wave[FB_CORE / 2]);
    return rise > 0.0f ? rise : -0.6f * rise; /* an R wave is preferred to an S wave of its size */
}

/* The peak keeps to its lead and wave until another is clearly taller, so that intervals do not jump. */
static void place_peak(fb_shape *shape, const fb_cut *cut, int main_lead) {
    int lead = shape->peak_lead, at = shape->peak_at;
    while (at < PEAK_REACH && height(shape, lead, at + 1) > height(shape, lead, at)) at++;
    while (at > -PEAK_REACH && height(shape, lead, at - 1) > height(shape, lead, at)) at--;
    if (shape->count < 4 || shape->count % 16 == 0) {
        float tallest = (shape->count < 4 ? 1.0f : 1.5f) * height(shape, lead, at) * (lead == main_lead ? 4.0f : 1.0f);
        for (int k = 0; k < cut->n_leads; k++)
            for (int i = -PEAK_REACH; i <= PEAK_REACH; i++) {
                float tall = height(shape, cut->leads[k], i) * (cut->leads[k] == main_lead ? 4.0f : 1.0f);
                if (tall > tallest) tallest = tall, lead = cut->leads[k], at = i;
            }
    }
    const float *top = shape->wave[lead] + FB_BEFORE + at;
    shape->peak_lead = lead, shape->peak_at = at;
    shape->peak_offset = (float)at + fb_vertex(top[-1], top[0], top[1]);
}

void fb_shape_learn(fb_shape *shape, const fb_cut *cut, const fb_match *match, int main_lead) {
    shape->width = 0.0f;
    for (int k = 0; k < cut->n_leads; k++) {
        int lead = cut->leads[k];
        const float *beat = cut->wave[lead] + FB_SHIFT + match->shift;
        float *wave = shape->wave[lead], *slope = shape->slope[lead];
        if (shape->seen[lead] < MEMORY_BEATS) shape->seen[lead]++;
        float pull = 1.0f / (float)shape->seen[lead];
        /* A lead that disagrees is probably noisy: it teaches slowly, and the slower the larger it is. */
        if (shape->seen[lead] > 1 && match->likeness[lead] < 0.7f)
            pull *= 0.3f * fb_exp(-fb_max(match->log_size[lead], 0.0f));
        for (int i = 0; i < FB_SHAPE_LEN; i++) wave[i] += pull * (beat[i] - wave[i]);
        take_slope(wave + FB_BEFORE - FB_CORE / 2, slope, FB_CORE);
        shape->energy[lead] = core_energy(slope);
        shape->width += cut->weight[lead] * fb_slope_width(slope);
    }
    if (shape->count < 1 << 30) shape->count++;
    place_peak(shape, cut, main_lead);
}

void fb_shape_centre(fb_shape *shape, int shift, int n_leads) {
    shape->lean += 0.2f * ((float)shift - shape->lean);
    const int step = (shape->lean > 1.5f) - (shape->lean < -1.5f);
    if (!step || abs(shape->peak_at + step) > PEAK_REACH) return;
    for (int lead = 0; lead < n_leads; lead++) {
        float *wave = shape->wave[lead];
        memmove(wave + (step > 0), wave + (step < 0), sizeof(float) * (FB_SHAPE_LEN - 1));
        take_slope(wave + FB_BEFORE - FB_CORE / 2, shape->slope[lead], FB_CORE);
        shape->energy[lead] = core_energy(shape->slope[lead]);
    }
    shape->lean -= (float)step;
    shape->peak_at += step;
}

#include "front.h"

#define HIGHPASS_RAD_S 6.0f /* about 1 Hz: a 20 mV step has died away in a second */
#define BRIDGE_MS 50
#define QUIET_UV 4.0f /* an envelope below this is nothing, however quiet the lead was before */

/* cos(2 pi hz / 250) for hz up to 125, by its series, so that no libm is involved. */
static float cosine(double hz) {
    double angle = 6.283185307179586 * hz / FB_RATE_HZ, term = 1.0, sum = 1.0;
    for (int k = 2; k < 24; k += 2) {
        term *= -angle * angle / (k * (k - 1));
        sum += term;
    }
    return (float)sum;
}

void fb_front_init(fb_front *front, int64_t rate_num, int64_t rate_den, int n_leads, const float *uv_per_count) {
    double rate_hz = (double)rate_num / (double)rate_den;
    /* Below 120 Hz, 60 Hz mains arrives folded. */
    const double zeros_hz[3] = {50.0, 60.0, rate_hz < 119.0 ? rate_hz - 60.0 : 105.0};
    memset(front, 0, sizeof *front);
    front->n_leads = n_leads;
    front->n_groups = (n_leads + FB_LANES - 1) / FB_LANES;
    front->in_span = FB_RATE_HZ * rate_den;
    front->out_left = front->out_span = rate_num;
    front->area_scale = 1.0f / (float)rate_num;
    front->bridge = (int32_t)(rate_hz * BRIDGE_MS / 1000.0);
    front->leak = 1.0f - HIGHPASS_RAD_S / (float)rate_hz;
    front->gain = 1.0f;
    for (int k = 0; k < 3; k++) {
        front->notch[k] = -2.0f * cosine(zeros_hz[k]);
        front->gain /= 2.0f + front->notch[k];
    }
    for (int lead = 0; lead < n_leads; lead++) FB_LEAD(front, uv_per_count, lead) = uv_per_count[lead];
    for (int g = 0; g < front->n_groups; g++) {
        front->group[g].gap += front->bridge + 1;
        front->group[g].median = front->group[g].mean = fb_splat(4.0f * QUIET_UV);
    }
}

/* The high-pass works on differences of counts, so an offset costs no precision and a gap leaves no step. */
static inline void take_counts(const fb_front *front, fb_lead_group *group, fb_i4 counts) {
    fb_i4 missing = (counts <= FB_MISSING) | (counts >= -FB_MISSING), broken = group->gap > front->bridge;
    counts = (missing & group->last_count) | (~missing & counts);
    fb_i4 rise = (counts - group->last_count) & ~broken;
    fb_v4 next = group->highpassed * front->leak + __builtin_convertvector(rise, fb_v4) * group->uv_per_count;
    group->highpassed = next + 1e-6f; /* keeps a flat line out of the slow denormal numbers */
    group->last_count = counts;
    group->gap = missing & (group->gap + 1 + broken);
    group->lost |= broken;
    group->moved |= rise;
}

static inline void put_sample(const fb_front *front, fb_lead_group *group, int64_t at) {
    fb_v4 x = group->area * front->area_scale;
    group->sharp[(at + FB_FILTER_DELAY) & (FB_RING - 1)] = x;
    for (int k = 0; k < 3; k++) {
        fb_v4 y = x + group->delay[k][0] * front->notch[k] + group->delay[k][1];
        group->delay[k][1] = group->delay[k][0];
        group->delay[k][0] = x;
        x = y;
    }
    x *= front->gain;
    group->smooth[at & (FB_RING - 1)] = x;
    group->bins[0] += fb_abs4(x - group->smooth[(at - 2 * FB_SLOPE_SPAN) & (FB_RING - 1)]);
    group->area = fb_splat(0.0f);
}

static float close_bin(fb_lead_group *group, int64_t bin) {
    const int32_t most = 1 << 30;
    fb_v4 *bins = group->bins;
    fb_v4 envelope = (2.0f * (bins[0] + bins[4]) + 3.0f * (bins[1] + bins[3]) + 4.0f * bins[2]) / (14.0f * FB_BIN);
    for (int k = 4; k > 0; k--) bins[k] = bins[k - 1];
    bins[0] = fb_splat(0.0f);
    group->envelope[bin & (FB_BIN_RING - 1)] = envelope;

    fb_v4 step = fb_pick(envelope > group->median, fb_splat(1.05f), fb_splat(0.94f));
    group->median = fb_max4(group->median * step, fb_splat(1.0f));
    group->mean += 0.02f * (fb_min4(envelope + 1.0f, 12.0f * group->mean) - group->mean);

    fb_i4 lost = group->lost != 0, moved = group->moved != 0, restarted = group->whole_bins == 0;
    fb_v4 count = __builtin_convertvector(group->last_count, fb_v4);
    fb_v4 resting = fb_pick(moved, group->resting_count + 0.01f * (count - group->resting_count), group->resting_count);
    group->resting_count = fb_pick(restarted, count, resting);
    group->whole_bins = ~lost & (group->whole_bins - (group->whole_bins < most));
    group->still_bins = ~moved & ~lost & (group->still_bins - (group->still_bins < most));
    group->lost = group->moved = (fb_i4){0};

    fb_v4 contrast = envelope / (group->mean + group->median + QUIET_UV);
    return fb_sum4(contrast * contrast);
}

static inline fb_i4 read_lanes(const int32_t *frame, int first, int n_leads, uint32_t ignored) {
    const fb_i4 bit = {1, 2, 4, 8};
    int last = n_leads - 1;
    fb_i4 counts = {frame[first], frame[first + 1 < last ? first + 1 : last],
                    frame[first + 2 < last ? first + 2 : last], frame[first + 3 < last ? first + 3 : last]};
    fb_i4 off = (bit & (int32_t)(ignored >> first)) != 0;
    return (off & FB_MISSING) | (~off & counts);
}

/* Each 250 Hz sample is the mean of the input over its own 4 ms, which serves any rate, whole or not. */
int fb_front_step(fb_front *front, const int32_t **counts, const int32_t *end, uint32_t ignored) {
    const int32_t *frame = *counts;
    const int n_groups = front->n_groups, n_leads = front->n_leads;
    const int64_t bin_end = (front->n_bins + 1) * FB_BIN;
    int64_t in_left = front->in_left, out_left = front->out_left, n_samples = front->n_samples;
    while (n_samples < bin_end) {
        if (in_left == 0) {
            if (frame == end) break;
            for (int g = 0; g < n_groups; g++)
                take_counts(front, &front->group[g], read_lanes(frame, g * FB_LANES, n_leads, ignored));
            frame += n_leads;
            in_left = front->in_span;
        }
        int64_t shared = in_left < out_left ? in_left : out_left;
        for (int g = 0; g < n_groups; g++) front->group[g].area += front->group[g].highpassed * (float)shared;
        in_left -= shared;
        out_left -= shared;
        if (out_left == 0) {
            for (int g = 0; g < n_groups; g++) put_sample(front, &front->group[g], n_samples);
            n_samples++;
            out_left = front->out_span;
        }
    }
    *counts = frame;
    front->in_left = in_left, front->out_left = out_left, front->n_samples = n_samples;
    if (n_samples < bin_end) return 0;
    float salience = 0.0f;
    for (int g = 0; g < n_groups; g++) salience += close_bin(&front->group[g], front->n_bins);
    front->salience[front->n_bins++ & (FB_BIN_RING - 1)] = salience;
    return 1;
}

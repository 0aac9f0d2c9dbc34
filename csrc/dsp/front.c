#include "front.h"

#define BRIDGE_MS 50
#define STEPPED_HZ 180.0 /* slower samples become stairs at 250 Hz, whose corners would pass for spikes */
#define STEPPED_FROM_UV 200.0f /* smaller corners mislead no one */
#define STEPPED_BEND 0.2f /* a QRS truly bends about this share as sharply as its stairs */
#define QUIET_UV 4.0f /* an envelope below this is nothing, however quiet the lead was before */
#define SPIKE_UV 300.0f       /* the least bend of a spike */
#define SPIKE_OVER_USUAL 4.0f /* and how far it stands above the lead's usual bend, which muscle and hum raise */
#define SPIKE_OVER_WAVE 1.8f  /* and above its own smoothed height, which no QRS does */
#define BEND_PULL 0.05f       /* the usual bend follows over 0.4 s */
#define MEDIAN_UP 1.05f       /* steps that settle near the envelope's median within a second */
#define MEDIAN_DOWN 0.94f
#define MEAN_PULL 0.02f    /* the envelope's mean follows over 1 s */
#define MEAN_REACH 12.0f   /* and a jolt counts for no more than this many times the mean */
#define RESTING_PULL 0.01f /* the resting level follows over 2 s */
#define SPIKE_REACH 5  /* samples to either side that a spike disturbs once it is smoothed */
#define SETTLED_BINS 4 /* the envelope this many steps back no longer changes when a spike is cut out */

#define GIANT_UV 5000.0f /* a spike that bends this much reaches further; no bend counts for more */
#define GIANT_REACH 7
#define UNCUT_UV 1000.0f /* a smaller spike that is not cut out yet misleads no one */
#define UNCUT_BINS 3
#define SAMPLE_LEAK (1.0f - FB_HIGHPASS_RAD_S / FB_RATE_HZ)

/* Half of a symmetric filter, from its middle. Its zeros lie at 50 and 60 Hz, and at 105 Hz to finish the low-pass. */
static const float LOWPASS[FB_FILTER_DELAY + 1] = {0.22159112f, 0.18253242f, 0.10379884f, 0.10287318f};

#define SAMPLE(ring, at) (ring)[(at) & (FB_RING - 1)]
#define BIN(ring, bin) (ring)[(bin) & (FB_BIN_RING - 1)]

void fb_front_init(fb_front *front, int64_t rate_num, int64_t rate_den, int n_leads, const float *uv_per_count) {
    double rate_hz = (double)rate_num / (double)rate_den;
    memset(front, 0, sizeof *front);
    front->n_leads = n_leads;
    front->n_groups = (n_leads + FB_LANES - 1) / FB_LANES;
    front->in_span = FB_RATE_HZ * rate_den;
    front->pace.out_left = front->out_span = rate_num;
    front->area_scale = 1.0f / (float)rate_num;
    front->bridge = (int32_t)(rate_hz * BRIDGE_MS / 1000.0);
    front->bend_scale = rate_hz < STEPPED_HZ ? STEPPED_BEND : 1.0f;
    front->leak = 1.0f - FB_HIGHPASS_RAD_S / (float)rate_hz;
    for (int lead = 0; lead < n_leads; lead++) FB_LEAD(front, uv_per_count, lead) = uv_per_count[lead];
    for (int g = 0; g < front->n_groups; g++) {
        front->group[g].gap += front->bridge + 1;
        front->group[g].median = front->group[g].mean = fb_splat(4.0f * QUIET_UV);
    }
}

/* `count` samples of a ring in a row: in place, or in `copy` where the ring wraps. */
static inline const fb_v4 *stretch(const fb_v4 *ring, int64_t first, int count, fb_v4 *copy) {
    if ((first & (FB_RING - 1)) + count <= FB_RING) return &SAMPLE(ring, first);
    for (int i = 0; i < count; i++) copy[i] = SAMPLE(ring, first + i);
    return copy;
}

static inline fb_v4 bend_of(fb_v4 before, fb_v4 at, fb_v4 after) { return fb_abs4(before + after - 2.0f * at); }

static inline fb_v4 bend_at(const fb_lead_group *group, int64_t at) {
    return bend_of(SAMPLE(group->sharp, at - 1), SAMPLE(group->sharp, at), SAMPLE(group->sharp, at + 1));
}

/* Replaces a spike by a straight line in the smooth signal. The high-pass answers a spike with a tail of the same
 * area, which after a giant one is taller than any QRS, so that is taken out too. */
static void cut_spike(fb_lead_group *group, int64_t at, int reach, fb_i4 spike, int64_t n_samples) {
    const float span = (float)(2 * reach), pull = 1.0f - SAMPLE_LEAK;
    const fb_v4 from = SAMPLE(group->smooth, at - reach);
    fb_v4 to = SAMPLE(group->smooth, at + reach), area = -0.5f * (span - 1.0f) * (from + to);
    for (int i = 1 - reach; i < reach; i++) area += SAMPLE(group->smooth, at + i);
    fb_v4 tail = fb_pick(spike, area * (pull / (1.0f + 0.5f * span * pull)), fb_splat(0.0f));
    to += tail;
    for (int i = 0; i < reach; i++) tail /= SAMPLE_LEAK;
    for (int64_t later = at; later < n_samples + FB_FILTER_DELAY; later++) {
        SAMPLE(group->sharp, later) += tail;
        if (later >= at + reach && later < n_samples) SAMPLE(group->smooth, later) += tail;
        if (later == n_samples + FB_FILTER_DELAY - 1) group->highpassed += tail * (1.0f - 0.5f * pull);
        tail *= SAMPLE_LEAK;
    }
    for (int i = 1 - reach; i < reach; i++) {
        const fb_v4 line = from + (to - from) * ((float)(i + reach) / span);
        SAMPLE(group->smooth, at + i) = fb_pick(spike, line, SAMPLE(group->smooth, at + i));
    }
}

static inline fb_v4 least_spike(const fb_lead_group *group) {
    return fb_max4(fb_splat(SPIKE_UV), SPIKE_OVER_USUAL * group->usual_bend);
}

/* A pacemaker's spike bends far more sharply than its smoothed size allows a QRS to. It is cut out, so that what is
 * left is the heart's. Returns whether there may have been one. */
static int cut_spikes(fb_lead_group *group, int64_t bin, float bend_scale, int64_t *spike_at) {
    const int64_t first = FB_BIN * (bin - 2) + 1;
    fb_v4 sharpest = fb_splat(0.0f), least = least_spike(group), copy[FB_BIN + 2];
    const fb_v4 *sharp = stretch(group->sharp, first - 1, FB_BIN + 2, copy);
    for (int i = 0; i < FB_BIN; i++) sharpest = fb_max4(sharpest, bend_of(sharp[i], sharp[i + 1], sharp[i + 2]));
    const fb_v4 noted = fb_min4(sharpest, fb_splat(GIANT_UV));
    BIN(group->bends, bin) = noted - (1.0f - bend_scale) * fb_max4(noted - STEPPED_FROM_UV, fb_splat(0.0f));
    group->usual_bend += BEND_PULL * (fb_min4(sharpest, least) - group->usual_bend);
    if (!fb_any(sharpest > least)) return 0;
    for (int64_t at = first; at < first + FB_BIN; at++) {
        fb_v4 bend = bend_at(group, at), high = SAMPLE(group->smooth, at), low = high;
        for (int i = -SPIKE_REACH; i <= SPIKE_REACH; i++) {
            high = fb_max4(high, SAMPLE(group->smooth, at + i));
            low = fb_min4(low, SAMPLE(group->smooth, at + i));
        }
        fb_i4 spike = (bend > least) & (bend > SPIKE_OVER_WAVE * (high - low));
        spike &= (bend >= bend_at(group, at - 1)) & (bend >= bend_at(group, at + 1));
        if (!fb_any(spike)) continue;
        *spike_at = at;
        BIN(group->bends, bin) = fb_pick(spike, noted, BIN(group->bends, bin));
        cut_spike(group, at, fb_any(spike & (bend > GIANT_UV)) ? GIANT_REACH : SPIKE_REACH, spike, FB_BIN * (bin + 1));
    }
    return 1;
}

int64_t fb_front_settled_bins(const fb_front *front) {
    const int64_t first = FB_BIN * (front->n_bins - 2) + 1, end = FB_BIN * front->n_bins + FB_FILTER_DELAY - 1;
    for (const fb_lead_group *group = front->group; group < front->group + front->n_groups; group++) {
        const fb_v4 least = fb_max4(least_spike(group), fb_splat(UNCUT_UV / front->bend_scale));
        for (int64_t at = first; at < end; at++)
            if (fb_any(bend_at(group, at) > least)) return front->n_bins - UNCUT_BINS + (at - first) / FB_BIN;
    }
    return front->n_bins;
}

static inline void take_envelope(fb_lead_group *group, int64_t bin) {
    fb_v4 path = fb_splat(0.0f), *paths = group->paths, copy[FB_BIN + 2 * FB_SLOPE_SPAN];
    const fb_v4 *smooth = stretch(group->smooth, FB_BIN * bin - 2 * FB_SLOPE_SPAN, FB_BIN + 2 * FB_SLOPE_SPAN, copy);
    for (int i = 0; i < FB_BIN; i++) path += fb_abs4(smooth[i + 2 * FB_SLOPE_SPAN] - smooth[i]);
    BIN(paths, bin) = path;
    fb_v4 sum = 2.0f * (path + BIN(paths, bin - 4)) + 3.0f * (BIN(paths, bin - 1) + BIN(paths, bin - 3));
    BIN(group->envelope, bin) = (sum + 4.0f * BIN(paths, bin - 2)) * (1.0f / (14 * FB_BIN));
}

static void low_pass(fb_lead_group *group, int64_t bin) {
    fb_v4 copy[FB_BIN + 2 * FB_FILTER_DELAY];
    const fb_v4 *sharp = stretch(group->sharp, FB_BIN * bin - FB_FILTER_DELAY, FB_BIN + 2 * FB_FILTER_DELAY, copy);
    for (int i = 0; i < FB_BIN; i++) {
        const fb_v4 *middle = sharp + FB_FILTER_DELAY + i;
        fb_v4 smooth = LOWPASS[0] * *middle;
        for (int k = 1; k <= FB_FILTER_DELAY; k++) smooth += LOWPASS[k] * (middle[-k] + middle[k]);
        SAMPLE(group->smooth, FB_BIN * bin + i) = smooth;
    }
}

static float close_bin(fb_lead_group *group, int64_t bin, float bend_scale, int64_t *spike_at) {
    const int32_t most = 1 << 30;
    low_pass(group, bin);
    if (cut_spikes(group, bin, bend_scale, spike_at))
        for (int back = SETTLED_BINS - 1; back > 0; back--) take_envelope(group, bin - back);
    take_envelope(group, bin);

    const fb_v4 envelope = BIN(group->envelope, bin - SETTLED_BINS);
    fb_v4 step = fb_pick(envelope > group->median, fb_splat(MEDIAN_UP), fb_splat(MEDIAN_DOWN));
    group->median = fb_max4(group->median * step, fb_splat(1.0f));
    group->mean += MEAN_PULL * (fb_min4(envelope + 1.0f, MEAN_REACH * group->mean) - group->mean);

    fb_i4 lost = group->lost != 0, moved = group->moved != 0, restarted = group->whole_bins == 0;
    fb_v4 count = __builtin_convertvector(group->last_count, fb_v4);
    fb_v4 resting = group->resting_count;
    resting = fb_pick(moved, resting + RESTING_PULL * (count - resting), resting);
    group->resting_count = fb_pick(restarted, count, resting);
    group->whole_bins = ~lost & (group->whole_bins - (group->whole_bins < most));
    group->still_bins = ~moved & ~lost & (group->still_bins - (group->still_bins < most));
    BIN(group->holes, bin) = fb_pick(lost, fb_splat(1.0f), fb_pick(group->holed, fb_splat(0.5f), fb_splat(0.0f)));
    group->lost = group->holed = group->moved = (fb_i4){0};

    fb_v4 contrast = envelope / (group->mean + group->median + QUIET_UV);
    return fb_sum4(contrast * contrast);
}

/* A group's four counts. Lanes past the last lead read as 0. */
static inline fb_i4 read_lanes(const int32_t *from, const int32_t *end, fb_i4 used) {
    fb_i4 counts = {0};
    if (end - from >= FB_LANES) memcpy(&counts, from, sizeof counts);
    else
        for (int lane = 0; lane < end - from; lane++) counts[lane] = from[lane];
    return counts & used;
}

/* Holds missing samples at the last count, and lets no step through where a long gap ends. */
static __attribute__((noinline)) fb_i4 bridge(const fb_front *front, fb_lead_group *group, fb_i4 counts,
                                              fb_i4 missing) {
    const fb_i4 broken = group->gap > front->bridge;
    counts = (missing & group->last_count) | (~missing & counts);
    group->last_count = (broken & counts) | (~broken & group->last_count);
    group->gap = missing & (group->gap + 1 + broken);
    group->lost |= broken;
    group->holed |= missing;
    return counts;
}

/* The high-pass works on differences of counts, so an offset costs no precision. Each 250 Hz sample is then
 * the mean of the input over its own 4 ms, which serves any rate, whole or not. */
static inline fb_pace filter_group(fb_front *front, int g, const int32_t **counts, const int32_t *end,
                                   uint32_t ignored) {
    fb_lead_group *restrict group = &front->group[g];
    const fb_i4 bit = {1, 2, 4, 8}, used = (fb_i4){0, 1, 2, 3} < front->n_leads - g * FB_LANES;
    const fb_i4 off = (bit & (int32_t)(ignored >> g * FB_LANES)) != 0;
    const int64_t bin_end = (front->n_bins + 1) * FB_BIN;
    const int32_t *frame = *counts;
    fb_pace pace = front->pace;
    fb_v4 highpassed = group->highpassed, area = group->area;
    const fb_v4 leak = fb_splat(front->leak), scale = fb_splat(front->area_scale), uv_per_count = group->uv_per_count;
    fb_i4 in_gap = group->gap;
    while (pace.n_samples < bin_end) {
        if (pace.in_left == 0) {
            if (frame == end) break;
            fb_i4 now = read_lanes(frame + g * FB_LANES, end, used);
            const fb_i4 missing = (now <= FB_MISSING) | (now >= -FB_MISSING) | off;
            if (fb_any(missing | in_gap)) now = bridge(front, group, now, missing), in_gap = group->gap;
            const fb_i4 rise = now - group->last_count;
            /* The last term keeps a flat line out of the slow denormal numbers. */
            highpassed = highpassed * leak + (__builtin_convertvector(rise, fb_v4) * uv_per_count + 1e-6f);
            group->last_count = now;
            group->moved |= rise;
            frame += front->n_leads;
            pace.in_left = front->in_span;
        }
        if (pace.in_left < pace.out_left) {
            area += highpassed * (float)pace.in_left;
            pace.out_left -= pace.in_left, pace.in_left = 0;
            continue;
        }
        SAMPLE(group->sharp, pace.n_samples++ + FB_FILTER_DELAY) = (area + highpassed * (float)pace.out_left) * scale;
        area = fb_splat(0.0f);
        pace.in_left -= pace.out_left, pace.out_left = front->out_span;
    }
    group->highpassed = highpassed, group->area = area;
    if (g == 0) *counts = frame;
    return pace;
}

int fb_front_step(fb_front *front, const int32_t **counts, const int32_t *end, uint32_t ignored) {
    /* Every group takes the same steps; the first goes last, and moves *counts on. */
    for (int g = front->n_groups - 1; g >= 0; g--) {
        const fb_pace pace = filter_group(front, g, counts, end, ignored);
        if (g == 0) front->pace = pace;
    }
    if (front->pace.n_samples < (front->n_bins + 1) * FB_BIN) return 0;
    float salience = 0.0f;
    for (int g = 0; g < front->n_groups; g++)
        salience += close_bin(&front->group[g], front->n_bins, front->bend_scale, &front->spike_at);
    BIN(front->salience, front->n_bins - SETTLED_BINS) = salience;
    front->n_bins++;
    return 1;
}

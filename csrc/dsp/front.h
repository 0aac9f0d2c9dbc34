/* Samples at any rate in; rings of filtered signal at 250 Hz and of its QRS envelope at 50 Hz out.
 * Leads lie side by side in vector lanes. */
#ifndef FB_FRONT_H
#define FB_FRONT_H

#include "lanes.h"

#define FB_MAX_LEADS 12
#define FB_GROUPS (FB_MAX_LEADS / FB_LANES)
#define FB_MISSING (-(1 << 23))
#define FB_RATE_HZ 250
#define FB_MS(ms) ((ms) * FB_RATE_HZ / 1000)
#define FB_HIGHPASS_RAD_S 6.0f /* about 1 Hz: a 20 mV step has died away in a second */
#define FB_RING 4096         /* 16 s of signal */
#define FB_BIN 5             /* samples in a step of the envelope */
#define FB_BIN_RING 512      /* 10 s of envelope */
#define FB_FILTER_DELAY 3    /* samples by which the rings lag the input */
#define FB_SLOPE_SPAN 3      /* a slope is the rise from this many samples before to as many after */
#define FB_ENVELOPE_DELAY 11 /* envelope step b is centred on sample FB_BIN * b minus this */

/* Four leads. Signals are in microvolts. */
typedef struct {
    fb_v4 uv_per_count, highpassed, area;
    fb_i4 last_count, gap, lost, holed, moved;
    fb_v4 usual_bend;
    fb_v4 median, mean;          /* of the envelope, over about a second */
    fb_v4 resting_count;         /* where the input lay while it still moved */
    fb_i4 whole_bins;            /* steps since samples were last lost */
    fb_i4 still_bins;            /* steps since the input last changed */
    fb_v4 sharp[FB_RING];        /* baseline removed */
    fb_v4 smooth[FB_RING];       /* and mains, pacemaker spikes, and all above about 25 Hz */
    fb_v4 paths[FB_BIN_RING];    /* the slope's size, summed over each step */
    fb_v4 envelope[FB_BIN_RING]; /* the same, smoothed over 100 ms */
    fb_v4 bends[FB_BIN_RING];    /* the sharpest bend two steps earlier: spikes, hum and muscle */
    fb_v4 holes[FB_BIN_RING];    /* 0 for a whole step, 0.5 for one with a bridged gap, and 1 for one in a longer gap */
} fb_lead_group;

/* How far resampling has come. Spans are in a unit that makes both sample periods whole. */
typedef struct {
    int64_t in_left, out_left, n_samples;
} fb_pace;

typedef struct {
    int n_leads, n_groups;
    int64_t in_span, out_span;
    int32_t bridge; /* the longest gap that is bridged, in input samples */
    float leak, area_scale, bend_scale;
    fb_pace pace;
    int64_t n_bins;
    int64_t spike_at;            /* the sample of the latest pacemaker spike, or 0 */
    float salience[FB_BIN_RING]; /* the envelopes summed, each against its own recent level */
    fb_lead_group group[FB_GROUPS];
} fb_front;

void fb_front_init(fb_front *front, int64_t rate_num, int64_t rate_den, int n_leads, const float *uv_per_count);

/* Reads frames of n_leads counts from *counts, and moves it on, until one step of the envelope is complete
 * (returns 1) or it reaches `end` (returns 0). Bit i of `ignored` makes lead i missing. */
int fb_front_step(fb_front *front, const int32_t **counts, const int32_t *end, uint32_t ignored);

/* How many steps are final. A pacemaker's spike is cut out up to three steps after it came. */
int64_t fb_front_settled_bins(const fb_front *front);

#define FB_LEAD(front, field, lead) ((front)->group[(lead) / FB_LANES].field[(lead) % FB_LANES])

static inline int64_t fb_centre_of(int64_t bin) { return FB_BIN * bin - FB_ENVELOPE_DELAY; }
static inline float fb_smooth(const fb_front *front, int lead, int64_t at) {
    return FB_LEAD(front, smooth[at & (FB_RING - 1)], lead);
}
static inline float fb_envelope(const fb_front *front, int lead, int64_t bin) {
    return FB_LEAD(front, envelope[bin & (FB_BIN_RING - 1)], lead);
}
static inline float fb_bend(const fb_front *front, int lead, int64_t bin) {
    return FB_LEAD(front, bends[bin & (FB_BIN_RING - 1)], lead);
}
static inline float fb_hole(const fb_front *front, int lead, int64_t bin) {
    return FB_LEAD(front, holes[bin & (FB_BIN_RING - 1)], lead);
}

#endif

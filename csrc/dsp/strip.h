/* A minute of unfiltered signal, as the fast stage hands it to the slow stage. */
#ifndef FB_STRIP_H
#define FB_STRIP_H

#include <math.h>
#include <stddef.h>

typedef struct {
    const float *signal_uv; /* samples by leads; NaN where missing */
    int n_samples, n_leads; /* at least one of each, and at most FB_MOST_ROWS leads */
    double rate_hz;
} fb_strip;

static inline float fb_strip_uv(const fb_strip *strip, int sample, int lead) {
    return strip->signal_uv[(size_t)sample * (size_t)strip->n_leads + (size_t)lead];
}

/* The sample nearest to a time, or the nearest end of the strip. */
static inline int fb_strip_sample(const fb_strip *strip, double time_s) {
    const double at = time_s * strip->rate_hz, last = strip->n_samples - 1;
    return (int)lrint(at > 0 ? (at < last ? at : last) : 0);
}

#endif

/* A recurrent network (a GRU) that hears atrial fibrillation in the intervals between conducted beats. */
#ifndef FB_ATRIA_H
#define FB_ATRIA_H

#include <stddef.h>

#define FB_ATRIA_INPUTS 10
#define FB_ATRIA_STATE 32
#define FB_ATRIA_LAGS 4

/* It starts as zeros. */
typedef struct {
    float state[FB_ATRIA_STATE];
    float log_rr[FB_ATRIA_LAGS]; /* the intervals before, the latest first */
    int begun;
} fb_atria;

size_t fb_atria_weight_count(void);

/* The inputs for the next interval. `early` marks an S beat, and `skipped` that intervals were left out before it. */
void fb_atria_describe(fb_atria *atria, float rr_s, int early, int skipped, float *inputs);

/* Returns the logit that the atria were fibrillating a few beats ago: edge/rhythm/detectors/af.py says how many. */
float fb_atria_step(fb_atria *atria, const float *weights, const float *inputs);

#endif

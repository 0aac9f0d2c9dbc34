/* The breathing rate, from how the beats' size, baseline and timing swing.
 *
 * Each swing gives a spectrum, and the spectra vote. With no clear swing there is no number. */
#ifndef FB_BREATHING_H
#define FB_BREATHING_H

#include "strip.h"

#define FB_BREATHING_RATES 208 /* from 2 a minute, in steps of a quarter */

typedef struct {
    double time_s; /* from the strip's first sample */
    float rr_ms;   /* NaN if unknown */
    int clean;     /* it has the usual shape, and no noise */
    int normal;    /* its label is N */
} fb_breathing_beat;

typedef struct {
    int voted; /* whether `votes` are those of the minute before */
    float votes[FB_BREATHING_RATES];
} fb_breathing;

/* In floats. */
size_t fb_breathing_work_size(const fb_strip *strip, int n_beats);
/* Breaths a minute, or NaN. `memory` starts as zeros. */
float fb_breathing_rate(fb_breathing *memory, const fb_strip *strip, const fb_breathing_beat *beats, int n_beats,
                        float *work);

#endif

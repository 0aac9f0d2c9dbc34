/* Robust straight lines: bisquare IRLS, many windows at a time, one to a vector lane. */
#ifndef FB_ROBUST_FIT_H
#define FB_ROBUST_FIT_H

#include <stdint.h>

enum {
    FB_DAY_MIN = 1440, /* the history that trends see, and so the longest window */
    FB_FIT_LANES = 16,
    FB_FIT_ALIGNMENT = 64, /* bytes: a row of lanes is one cache line */
    FB_FIT_MIN_POINTS = 5,
};

typedef struct {
    const double *values; /* one a minute, NaN where missing */
    int length;           /* 1 to FB_DAY_MIN */
    double slope;         /* out, per minute: exactly 0 if flat, NaN with too few points */
} fb_fit;

/* Scratch space, points by lanes. It carries nothing from one call to the next. */
typedef struct {
    _Alignas(FB_FIT_ALIGNMENT) float value[FB_DAY_MIN][FB_FIT_LANES];
    float present[FB_DAY_MIN][FB_FIT_LANES];
    float residual[FB_DAY_MIN][FB_FIT_LANES];
} fb_fitter;

/* Fits every window. No result depends on the others; like lengths together are quickest. */
void fb_fit_slopes(fb_fitter *work, fb_fit *fits, int count);

#endif

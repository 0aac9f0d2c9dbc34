/* Ding 2015: the longest monotonic trend of each metric in the last day, at its best window length. */
#ifndef FB_MULTISCALE_H
#define FB_MULTISCALE_H

#include "robust_fit.h"

enum {
    FB_SHORTEST_WINDOW = 10,
    FB_SCALES = 51, /* windows of 10 to 60 minutes */
    FB_CAUSAL_MEDIAN = 9,
    FB_SLIDE_MIN = 60, /* the day slides along its array, and is moved back only once in so many minutes */
};

typedef struct {
    int window_min;    /* 0 with no trend */
    int sign;          /* 1 rising, -1 falling */
    double start, end; /* minutes before now, without flat ends */
    int reach;         /* minutes before now at which its last window ends */
    double terminal;
} fb_long_trend;

/* One metric's last day. */
typedef struct {
    double raw[FB_CAUSAL_MEDIAN];
    double medians[FB_DAY_MIN + FB_SLIDE_MIN];
    /* The verdict on each window, by the minute at which it ends, modulo a day. */
    uint8_t verdict[FB_SCALES][FB_DAY_MIN];
    int16_t tally[FB_SCALES][5]; /* of the windows that lie within the day */
} fb_metric_day;

typedef struct {
    int n_metrics, now, since_break;
    fb_metric_day *days;
    fb_fit *fits;
    fb_fitter fitter;
} fb_multiscale;

/* The caller owns `days`, with one for each metric, and `fits`, with FB_SCALES for each metric. */
void fb_multiscale_init(fb_multiscale *m, int n_metrics, fb_metric_day *days, fb_fit *fits);

/* A metric's medians of the last day. The last place is now. */
double *fb_multiscale_day(const fb_multiscale *m, int metric);

/* Adds a minute's value of each metric, finite or NaN, and fits the only new windows: those that end with it. */
void fb_multiscale_push(fb_multiscale *m, const double *values, int after_break);

/* A trend must move by more than `noise` and than `noise_share` of its mean level. */
fb_long_trend fb_multiscale_trend(const fb_multiscale *m, int metric, double noise, double noise_share);

#endif

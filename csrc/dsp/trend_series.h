/* What both trend methods do to a series of minutes. NaN is a missing minute throughout. */
#ifndef FB_TREND_SERIES_H
#define FB_TREND_SERIES_H

enum { FB_MEDIAN_MAX = 15 };

/* The median of the values present among at most FB_MEDIAN_MAX; NaN if there are none. */
double fb_series_median(const double *values, int length);

/* Adds a value to the `count` sorted ones. */
void fb_series_insert(double *sorted, int count, double value);

/* The lowest and highest value from `first` to `last`, both included. */
void fb_series_range(const double *values, int first, int last, double *low, double *high);

/* When a trend really starts and ends, between `first` and `last`.
 *
 * A sliding fit tilts as soon as its edge touches a ramp, so a run of one slope sign takes in flat
 * minutes at both ends. This finds where the values leave `band` of the trend's one extreme and
 * reach `band` of the other, and carries the slope between those points on to the extremes. */
void fb_series_trim(const double *values, int first, int last, int sign, double band, double *start,
                    double *end);

#endif

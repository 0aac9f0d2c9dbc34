/* Dynamic time warping. */
#ifndef FB_DTW_H
#define FB_DTW_H

/* The root of the least sum of squared differences over any monotonic pairing of the two series.
 * Both have at least one value; `row` is scratch space for `b_length` values. */
double fb_dtw(const double *a, int a_length, const double *b, int b_length, double *row);

#endif

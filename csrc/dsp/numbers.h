/* Sums, medians and eigenvectors of short arrays. */
#ifndef FB_NUMBERS_H
#define FB_NUMBERS_H

#define FB_MOST_ROWS 12 /* one for each lead */

float fb_sum(const float *values, int n);
float fb_sum_of_products(const float *a, const float *b, int n);
/* Each of n sums gets the products of the taps, which lie `stride` apart, with the values from its own place on. */
void fb_filter(float *sums, int n, const float *values, const float *taps, int n_taps, int stride);
/* n is at least 1. */
float fb_peak_to_peak(const float *values, int n);

/* The value that sorting would put at this place. It reorders the values, so that no greater one lies before it. */
float fb_ranked(float *values, int n, int place);
/* Both reorder the values, of which there is at least one. */
float fb_upper_median(float *values, int n);
float fb_median(float *values, int n);

/* Of rows of `length` values: the two greatest eigenvalues of their products, and the first one's vector. */
void fb_principal_axis(const float *rows, int n_rows, int length, double powers[2], float *axis);

#endif

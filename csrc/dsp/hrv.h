/* Heart-rate variability of normal-to-normal intervals. Each interval ends at its time, and the times rise. */
#ifndef FB_HRV_H
#define FB_HRV_H

#include <stdint.h>

#define FB_TACHOGRAM_HZ 4

/* Marks the intervals that are near their neighbours' median. At the others, a beat was missed or invented. */
void fb_plausible(const double *nn_ms, int n, uint8_t *plausible);

/* n is at least 2. */
double fb_sdnn_ms(const double *nn_ms, int n);

/* From the intervals that follow one another directly. Returns the seconds that they cover. */
double fb_beat_to_beat(const double *times_s, const double *nn_ms, int n, double *rmssd_ms, double *pnn50_pct);

/* The intervals at FB_TACHOGRAM_HZ from the first one's time, less their mean, under a Hann window. Returns the
 * window's energy. n and n_even are at least 2, and `work` holds 2 * n doubles. */
double fb_tachogram(const double *times_s, const double *nn_ms, int n, double *work, double *even_ms, int n_even);

#endif

/* Makes one lead ready for its beats to be cut out and compared. Each function changes the samples in place. */
#ifndef FB_CLEANING_H
#define FB_CLEANING_H

#include <stddef.h>

#define FB_MAINS_WAVES 4 /* a sine and a cosine at 50 Hz, then at 60 Hz */

int fb_count_missing(const float *lead_uv, int n);
/* Draws a line across each gap of up to `longest` samples that has a sample on either side. */
void fb_bridge(float *lead_uv, int n, int longest);
/* Fills a gap at either end with the nearest sample. */
void fb_hold_ends(float *lead_uv, int n);
/* Leaves the mean of each `thin` samples in the first n / thin places. */
void fb_thin(float *lead_uv, int n, int thin);

/* Takes off strong hum, second by second. `waves` holds a second of each of the FB_MAINS_WAVES, and `fits` what gives
 * the amount of each in a second of signal. `work` holds FB_MAINS_WAVES + 1 floats for each whole second. */
void fb_remove_hum(float *lead_uv, int n, const float *waves, const float *fits, int n_per_second, float *work);

/* In floats. */
size_t fb_wander_work_size(int n, double rate_hz);
/* Takes off what lies below 0.5 Hz. There is at least one sample, and none is missing. */
void fb_remove_wander(float *lead_uv, int n, double rate_hz, float *work);

#endif

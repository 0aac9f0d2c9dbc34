/* Measures of the waves of an averaged beat. A wave is leads by n samples, with at least one of each. */
#ifndef FB_WAVES_H
#define FB_WAVES_H

/* One lead's mean under a Gaussian. Its middle and its spread are in samples. */
float fb_level(const float *lead_uv, int n, float at, float spread);

/* How far one lead lies below and above the chord from its first sample to its last, drawn in `n_steps`. */
void fb_off_chord(const float *lead_uv, int n, int n_steps, float *below_uv, float *above_uv);

/* One lead, `later` samples later, by a cubic. Its ends are held. */
void fb_delay(const float *lead_uv, int n, double later, float *delayed_uv);

/* The second principal component over the first (Priori 1997), or NaN. It takes each lead's mean off the wave. */
float fb_t_complexity(float *st_t_uv, int n_leads, int n);

/* The T wave's steepest fall in a second, over its height (after Corsi 2012), or NaN. Of a wave with two phases, it is
 * the second's. It takes each lead's last sample off the wave, and `work` holds n floats. */
float fb_potassium_index(float *st_t_uv, int n_leads, int n, float *work);

/* Which of the shapes, each of n samples, correlates best with a wave of `length` at any shift. Leads that begin with
 * NaN are left out; with none left, it returns -1. */
int fb_best_fit(const float *shapes, int n_shapes, int n_leads, int n, const float *wave, int length,
                float *correlation);

#endif

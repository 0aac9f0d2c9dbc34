/* What the landmark networks read of an averaged beat, and the pooling of what they say. */
#ifndef FB_LANDMARK_CURVES_H
#define FB_LANDMARK_CURVES_H

#define FB_GRID_FIRST_MS (-480) /* every average lies on this grid */
#define FB_GRID_STEP_MS 2
#define FB_GRID_SAMPLES 640
#define FB_INSTANTS (FB_GRID_SAMPLES / 2) /* the networks take every other sample */
#define FB_CURVE_FILTERS 7                /* five of velocity and bend, then the level and the slope */
#define FB_CURVE_REACH 30                 /* samples to either side, of each filter */
#define FB_LANDMARKS 5

/* `signal_uv` is leads by FB_GRID_SAMPLES, and `kernels` filters by taps. Below its knee, a filter's size counts for
 * little. `curves` gets FB_INSTANTS by FB_LANDMARK_WIDTH. */
void fb_landmark_curves(const float *signal_uv, int n_leads, float rr_ms, const float *kernels, const float *knees,
                        float *curves);

/* From networks by FB_INSTANTS by FB_LANDMARKS, the odds of each landmark at each instant: FB_LANDMARKS by
 * FB_INSTANTS. The networks' probabilities are averaged, of the wave's absence too. */
void fb_pool_odds(const float *log_odds, int n_networks, double *odds);

#endif

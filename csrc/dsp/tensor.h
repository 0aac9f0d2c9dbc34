/* Goovaerts's template beat: the rank-1 decomposition of a tensor of leads, beats and time. */
#ifndef FB_TENSOR_H
#define FB_TENSOR_H

typedef struct {
    float *values; /* beats by leads by instants */
    int n_beats, n_leads, n_instants;
} fb_tensor;

/* Cuts a beat around each peak out of leads of `n_samples`. A peak lies at a fractional sample, with half of the odd
 * n_instants and one more on either side. Beats of twice or half the usual size are left out, and n_beats falls.
 * Returns that size. `work` holds two floats a beat. */
float fb_cut_tensor(fb_tensor *tensor, const float *leads_uv, int n_samples, const double *peaks, float *work);

/* By alternating least squares, from the mean beat's first principal component. `leads` has length 1 and `beats` a
 * mean of 1, so `time` is in the signal's own unit. `work` holds n_leads * (n_beats + n_instants) + n_instants. */
void fb_rank_one(const fb_tensor *tensor, float *work, float *leads, float *beats, float *time);

/* A hundred beats leave a tenth of the hum; this takes the rest, at 50 and 60 Hz. n is odd and at least 3, and `work`
 * holds 3 * n floats. */
void fb_notch_mains(float *template_uv, int n, double rate_hz, float *work);

#endif

/* Averages beats of one shape: aligned below one sample, freed of wander, weighted against outliers. */
#ifndef FB_AVERAGE_H
#define FB_AVERAGE_H

#include <stddef.h>
#include <stdint.h>

#define FB_AVERAGE_MIN_BEATS 3

typedef struct {
    const float *signal; /* leads by samples, in µV; NaN where missing */
    int n_leads, n_samples;
    double rate_hz;
    int n_beats;
    double *at;      /* each beat's place in samples, rising; moved to the middle of its QRS */
    uint8_t *usable; /* leads by beats; cleared where a beat gets no weight */
    int before, length; /* of the average, in samples: it must reach 0.45 s back and 0.6 s on */
} fb_beats;

/* How many samples a beat needs on either side, beyond the average's own reach. */
int fb_average_slack(double rate_hz);
/* In floats. */
size_t fb_average_work_size(const fb_beats *beats);
/* `mean` is leads by length. `weight` is each lead's inverse variance, 0 with too few beats. */
void fb_average(fb_beats *beats, float *work, float *mean, float *weight);

#endif

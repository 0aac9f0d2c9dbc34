/* The ST level of a few seconds' beats. */
#ifndef FB_ST_READING_H
#define FB_ST_READING_H

#include "strip.h"

typedef struct {
    const double *onsets_s; /* of each QRS of the minute, from the strip's first sample */
    int n_onsets;
    const double *beat_ms; /* the instants at which a beat is read, from its onset */
    int n_instants;
    double st_ms; /* where ST is read, from the onset */
} fb_st_beats;

/* Reads the beats from `first` up to `stop` in one lead; there is at least one. `st_uv` is the mean of the middle half
 * of their levels, and `noise_uv` its uncertainty. `beat_uv` gets the mean beat, and `work` holds a float a beat. */
void fb_st_reading(const fb_strip *strip, const fb_st_beats *beats, int first, int stop, int lead, float *work,
                   double *st_uv, double *noise_uv, double *beat_uv);

/* The least level that an average of this lead can tell from zero. Noise lets an average see between a converter's
 * steps, but a lead that mostly rests on one step has none. */
float fb_resolution_uv(const fb_strip *strip, int lead);

#endif

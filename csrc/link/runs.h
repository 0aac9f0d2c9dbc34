/* Many frames in one call, so that Python crosses into C once a block. The firmware needs none of this. */
#ifndef FB_RUNS_H
#define FB_RUNS_H

#include "frame.h"

typedef struct {
    fb_link_frame frame; /* the first of the run */
    fb_link_status status;
    size_t n_samples;
    size_t garbage_size; /* bytes passed over before the frame */
} fb_link_run;

/* As fb_link_find, but a frame of samples is unpacked together with those that follow it unbroken.
 * `counts` needs room for size / 3. */
size_t fb_link_read_run(const uint8_t *bytes, size_t size, fb_link_run *run, int32_t *counts);

/* Writes frames of up to `per_frame` samples, advances place->counter, and returns the bytes written. */
size_t fb_link_write_run(uint8_t *out, fb_link_place *place, const fb_link_status *status,
                         const int32_t *counts, size_t n_samples, uint8_t per_frame);

#endif

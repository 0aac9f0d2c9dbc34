/* The numbers that the networks read. Changing one means training them again (tools/learn_ecg.py). */
#ifndef FB_DESCRIBE_H
#define FB_DESCRIBE_H

#include "net.h"
#include "patient.h"

#define FB_PEAK_AFTER 52 /* samples past a peak that its description needs */

/* Each writes one row for each lead of the cut. */
void fb_describe_peak(const fb_patient *patient, const fb_front *front, const fb_cut *cut, int64_t bin,
                      const fb_match *dominant, const fb_match *other, float *rows);
void fb_describe_beat(const fb_patient *patient, const fb_front *front, const fb_cut *cut, const fb_match *dominant,
                      const fb_shape *shape, const fb_match *own, float *rows);

/* The 4 s of one lead that end at sample `end`, scaled by their own size, which is returned in µV. */
float fb_describe_rhythm(const fb_front *front, int lead, int64_t end, float *row);

/* Fills in the cut's `bend_uv` and `spike`, which both descriptions need. */
void fb_describe_spikes(const fb_front *front, fb_cut *cut);

#endif

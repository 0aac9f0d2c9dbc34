/* The numbers that the beat and class networks read. Their constants only bring each input to about -1 to 1.
 * Changing one means raising INPUTS_VERSION in edge/ecg/detector.py, and training the networks again. */
#ifndef FB_DESCRIBE_H
#define FB_DESCRIBE_H

#include "context.h"
#include "net.h"
#include "patient.h"

#define FB_PEAK_AFTER 52 /* samples past a peak that its description needs */

/* Each writes one row for each lead of the cut. */
void fb_describe_peak(const fb_patient *patient, const fb_front *front, const fb_cut *cut, int64_t bin,
                      const fb_match *dominant, const fb_match *other, float *rows);
void fb_describe_beat(const fb_patient *patient, const fb_front *front, const fb_cut *cut, const fb_match *dominant,
                      const fb_shape *shape, const fb_match *own, float p_wave, float *rows);

/* Adds the context network's view to a peak's rows, where it is otherwise zeros. The last input is its QRS logit
 * over FB_LOGIT_SCALE, to which the beat network's own logit is added. */
#define FB_VIEW_INPUTS 6
#define FB_LOGIT_SCALE 4.0f
void fb_describe_view(const fb_view *view, const fb_cut *cut, float *rows);

/* Fills in the cut's `bend_uv` and `spike`, which both descriptions need. */
void fb_describe_spikes(const fb_front *front, fb_cut *cut);

#endif

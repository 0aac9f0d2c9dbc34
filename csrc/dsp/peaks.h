/* Which peaks of the envelope are beats. */
#ifndef FB_PEAKS_H
#define FB_PEAKS_H

#include "detector.h"

#define FB_LOOK_AHEAD_BINS 8 /* a peak is judged once this much envelope has followed it */
#define FB_NO_BEAT (-1e9f)

/* Whether this step holds a peak of all the leads together; or of the best lead, which a noisy one may drown. */
int fb_find_peak(const fb_detector *detector, int64_t bin, fb_peak *peak);
/* The logit that a peak is a beat, or FB_NO_BEAT. */
float fb_judge_peak(fb_detector *detector, fb_peak peak);

/* Whether a peak is unsure and small; and whether it was only the P wave of this later one. */
int fb_may_be_p_wave(const fb_detector *detector, fb_peak peak);
int fb_is_p_wave_of(const fb_detector *detector, fb_peak unsure, fb_peak later);

#endif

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

#endif

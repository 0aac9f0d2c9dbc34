/* The tachyarrhythmia, pacer and continuity filters of Do 2018, over at most FB_DAY_MIN minutes.
 * Values are positive, or NaN where missing. "Points" are the minutes that have a value. */
#ifndef FB_TREND_FILTERS_H
#define FB_TREND_FILTERS_H

#include <stdint.h>

/* Sets `flagged` to 1 in stretches, between jumps, whose mean RR is under 80 % of the whole mean. */
void fb_flag_tachyarrhythmia(const double *rr_ms, int length, uint8_t *flagged);

/* Sets `flagged` to 1 where 120 or more points stay within 0.12 bpm of their median rate. */
void fb_flag_pacing(const double *rr_ms, int length, uint8_t *flagged);

/* Turns to NaN what no march from a commonest value reaches in steps of 15 %, unless it holds
 * for 10 minutes that are all `good`. */
void fb_drop_discontinuous(double *values, const uint8_t *good, int length);

#endif

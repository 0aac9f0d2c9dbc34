/* Do 2018: the dominant rising and falling trend of seven measurements in two 3-hour blocks. */
#ifndef FB_BLOCK_TRENDS_H
#define FB_BLOCK_TRENDS_H

#include "robust_fit.h"

enum { FB_QRS_AMP, FB_PR, FB_QRS, FB_QTC, FB_RR, FB_ST_II, FB_ST_V, FB_PARAMETERS };
enum {
    FB_BLOCK_MIN = 180,
    FB_BLOCK_POINTS = 120, /* a block with fewer is not analysed */
    FB_HALF_FIT = 25,
    FB_FITTED_MIN = 2 * FB_BLOCK_MIN + FB_HALF_FIT,
};

typedef struct {
    double change, slope_per_h; /* never negative; NaN in a block with too few points */
    double start, end;          /* minutes before now; NaN with no trend */
} fb_block_trend;

/* In each series the last place is now. */
typedef struct {
    double raw[FB_PARAMETERS][FB_DAY_MIN], median[FB_PARAMETERS][FB_DAY_MIN];
    uint8_t good[FB_DAY_MIN], after_break[FB_DAY_MIN];
    double fitted[FB_PARAMETERS][FB_FITTED_MIN]; /* the points from which `sign` was found */
    int8_t sign[FB_PARAMETERS][2 * FB_BLOCK_MIN];
    fb_fit fits[FB_PARAMETERS * 2 * FB_BLOCK_MIN];
    int8_t *sign_of_fit[FB_PARAMETERS * 2 * FB_BLOCK_MIN];
    fb_fitter fitter;

    /* Results of fb_blocks_update. Blocks run current, earlier; directions up, down. */
    double filtered[FB_PARAMETERS][FB_DAY_MIN];
    uint8_t paced[FB_DAY_MIN];
    int32_t points[2][FB_PARAMETERS];
    fb_block_trend trend[2][FB_PARAMETERS][2];
    int refitted;
} fb_blocks;

void fb_blocks_init(fb_blocks *b);

/* Adds a minute: finite or NaN, and positive but for ST. No median, fit or trend spans a break. */
void fb_blocks_push(fb_blocks *b, const double values[FB_PARAMETERS], int good, int after_break);

/* Filters the day and finds the trends. It refits only the windows whose points have changed. */
void fb_blocks_update(fb_blocks *b);

#endif

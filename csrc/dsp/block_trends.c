#include "block_trends.h"

#include <math.h>
#include <string.h>

#include "trend_filters.h"
#include "trend_series.h"

enum {
    NOW = FB_DAY_MIN - 1,
    FIRST_SIGNED = FB_DAY_MIN - 2 * FB_BLOCK_MIN,
    FIRST_FITTED = FB_DAY_MIN - FB_FITTED_MIN,
    HALF_MEDIAN = 7,
    SMALL_SEGMENT = 15, /* points; a reversal of half an hour gives a longer one */
    SHORTEST_TREND_MIN = 30,
};
static const double TRIM_BAND = 0.1;

#define SHIFT(series) memmove(series, (series) + 1, sizeof(series) - sizeof *(series))

typedef struct {
    int first, last, points, sign, after_break;
} segment;

void fb_blocks_init(fb_blocks *b)
{
    memset(b, 0, sizeof *b);
    for (int p = 0; p < FB_PARAMETERS; p++) {
        for (int i = 0; i < FB_DAY_MIN; i++)
            b->raw[p][i] = b->median[p][i] = NAN;
        for (int i = 0; i < FB_FITTED_MIN; i++)
            b->fitted[p][i] = NAN;
    }
}

/* The window around a minute, cut off at a break, at the day's start and now. Returns its length. */
static int window(const fb_blocks *b, int centre, int half, int *first)
{
    int from = centre, to = centre;
    while (from > 0 && from > centre - half && !b->after_break[from])
        from--;
    while (to < NOW && to < centre + half && !b->after_break[to + 1])
        to++;
    *first = from;
    return to - from + 1;
}

static void take_medians(fb_blocks *b, int from, int to)
{
    for (int i = from; i <= to; i++) {
        int first, length = window(b, i, HALF_MEDIAN, &first);
        for (int p = 0; p < FB_PARAMETERS; p++)
            b->median[p][i] = isnan(b->raw[p][i]) ? NAN : fb_series_median(b->raw[p] + first, length);
    }
}

void fb_blocks_push(fb_blocks *b, const double values[FB_PARAMETERS], int good, int after_break)
{
    SHIFT(b->good);
    SHIFT(b->after_break);
    b->good[NOW] = good != 0;
    b->after_break[NOW] = after_break != 0;
    for (int p = 0; p < FB_PARAMETERS; p++) {
        SHIFT(b->raw[p]);
        SHIFT(b->median[p]);
        SHIFT(b->fitted[p]);
        SHIFT(b->sign[p]);
        b->raw[p][NOW] = values[p];
        b->fitted[p][FB_FITTED_MIN - 1] = NAN;
    }
    take_medians(b, 0, HALF_MEDIAN - 1);
    take_medians(b, NOW - HALF_MEDIAN, NOW);
}

static void filter(fb_blocks *b)
{
    uint8_t fast[FB_DAY_MIN];
    fb_flag_tachyarrhythmia(b->median[FB_RR], FB_DAY_MIN, fast);
    fb_flag_pacing(b->median[FB_RR], FB_DAY_MIN, b->paced);
    for (int p = 0; p < FB_PARAMETERS; p++) {
        int follows_rate = p == FB_PR || p == FB_QTC || p == FB_RR;
        for (int i = 0; i < FB_DAY_MIN; i++) {
            double median = b->median[p][i];
            b->filtered[p][i] = (b->paced[i] | (fast[i] & follows_rate)) ? NAN : median;
        }
        if (p == FB_ST_II || p == FB_ST_V)
            continue;
        for (int first = 0, stop; first < FB_DAY_MIN; first = stop) {
            const uint8_t *next = memchr(b->after_break + first + 1, 1, (size_t)(NOW - first));
            stop = next ? (int)(next - b->after_break) : FB_DAY_MIN;
            fb_drop_discontinuous(b->filtered[p] + first, b->good + first, stop - first);
        }
    }
}

static void refit_changed(fb_blocks *b)
{
    int count = 0;
    for (int p = 0; p < FB_PARAMETERS; p++) {
        const double *now = b->filtered[p] + FIRST_FITTED;
        int changes[FB_FITTED_MIN + 1] = {0}; /* before each place */
        for (int i = 0; i < FB_FITTED_MIN; i++) {
            double then = b->fitted[p][i];
            changes[i + 1] = changes[i] + (now[i] != then && !(isnan(now[i]) && isnan(then)));
            b->fitted[p][i] = now[i];
        }
        for (int i = FB_HALF_FIT; i < FB_FITTED_MIN; i++) {
            int stop = i + FB_HALF_FIT < FB_FITTED_MIN ? i + FB_HALF_FIT + 1 : FB_FITTED_MIN;
            if (isnan(now[i]) || changes[stop] == changes[i - FB_HALF_FIT])
                continue;
            int first, length = window(b, FIRST_FITTED + i, FB_HALF_FIT, &first);
            b->fits[count] = (fb_fit){.values = b->filtered[p] + first, .length = length};
            b->sign_of_fit[count++] = &b->sign[p][i - FB_HALF_FIT];
        }
    }
    fb_fit_slopes(&b->fitter, b->fits, count);
    for (int i = 0; i < count; i++)
        *b->sign_of_fit[i] = (int8_t)((b->fits[i].slope > 0) - (b->fits[i].slope < 0));
    b->refitted = count;
}

static int split(const fb_blocks *b, int parameter, int first, segment *s, int32_t *points)
{
    int count = 0, broken = 0;
    *points = 0;
    for (int i = first; i < first + FB_BLOCK_MIN; i++) {
        broken |= b->after_break[i];
        if (isnan(b->filtered[parameter][i]))
            continue;
        int sign = b->sign[parameter][i - FIRST_SIGNED];
        if (!count || broken || s[count - 1].sign != sign)
            s[count++] = (segment){.first = i, .sign = sign, .after_break = broken};
        s[count - 1].last = i;
        s[count - 1].points++;
        ++*points;
        broken = 0;
    }
    return count;
}

/* A small segment between two longer ones of one direction joins them, the shortest first. */
static int merge_small(segment *s, int count)
{
    for (;;) {
        int small = 0;
        for (int i = 1; i + 1 < count; i++) {
            int n = s[i].points;
            int flanked = s[i - 1].sign && s[i - 1].sign == s[i + 1].sign && n < s[i - 1].points
                          && n < s[i + 1].points && !s[i].after_break && !s[i + 1].after_break;
            if (flanked && n <= SMALL_SEGMENT && (!small || n < s[small].points))
                small = i;
        }
        if (!small)
            return count;
        s[small - 1].last = s[small + 1].last;
        s[small - 1].points += s[small].points + s[small + 1].points;
        count -= 2;
        memmove(s + small, s + small + 2, (size_t)(count - small) * sizeof *s);
    }
}

static fb_block_trend dominant(const double *values, const segment *s, int count, int sign)
{
    const segment *longest = NULL;
    for (int i = 0; i < count; i++)
        if (s[i].sign == sign && (!longest || s[i].points >= longest->points))
            longest = &s[i];
    double low = 0, high = 0, start, end;
    if (longest)
        fb_series_range(values, longest->first, longest->last, &low, &high);
    if (high == low)
        return (fb_block_trend){0, 0, NAN, NAN};
    fb_series_trim(values, longest->first, longest->last, sign, TRIM_BAND * (high - low), &start, &end);
    /* A step has no slope of its own: it is spread over what the fit can resolve. */
    double minutes = fmax(end - start, fmin(SHORTEST_TREND_MIN, longest->last - longest->first));
    return (fb_block_trend){high - low, (high - low) / minutes * 60, NOW - start, NOW - end};
}

void fb_blocks_update(fb_blocks *b)
{
    filter(b);
    refit_changed(b);
    for (int block = 0; block < 2; block++)
        for (int p = 0; p < FB_PARAMETERS; p++) {
            segment s[FB_BLOCK_MIN];
            int first = FB_DAY_MIN - (block + 1) * FB_BLOCK_MIN;
            int count = merge_small(s, split(b, p, first, s, &b->points[block][p]));
            for (int down = 0; down < 2; down++)
                b->trend[block][p][down] = b->points[block][p] >= FB_BLOCK_POINTS
                                               ? dominant(b->filtered[p], s, count, down ? -1 : 1)
                                               : (fb_block_trend){NAN, NAN, NAN, NAN};
        }
}

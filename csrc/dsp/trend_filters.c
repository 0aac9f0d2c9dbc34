#include "trend_filters.h"

#include <math.h>
#include <string.h>

#include "robust_fit.h"
#include "trend_series.h"

enum { LOOK_BACK = 20, TACHY_LOOK_BACK = 15, PACED_POINTS = 120, BINS = 10, STEP_HOLDS_MIN = 10 };
static const double ABOVE = 1.15, BELOW = 0.85, TACHY_RR = 0.8, PACED_BPM = 0.12;

typedef struct {
    double value[FB_DAY_MIN];
    int16_t minute[FB_DAY_MIN];
    int count;
} points;

static void gather(const double *values, int length, points *p)
{
    int count = 0;
    for (int i = 0; i < length; i++) {
        p->value[count] = values[i];
        p->minute[count] = (int16_t)i;
        count += !isnan(values[i]);
    }
    p->count = count;
}

static int follows(double value, double before)
{
    return (value <= ABOVE * before) & (value >= BELOW * before);
}

/* Is the value over 115 % of each of the last 20, or under 85 % of each of the last `floor_points`? */
static int jumps(double value, const double *before, int count, int floor_points)
{
    if (follows(value, before[count - 1]))
        return 0;
    double low, high, unused;
    fb_series_range(before, count > LOOK_BACK ? count - LOOK_BACK : 0, count - 1, &unused, &high);
    fb_series_range(before, count > floor_points ? count - floor_points : 0, count - 1, &low, &unused);
    return value > ABOVE * high || value < BELOW * low;
}

void fb_flag_tachyarrhythmia(const double *rr_ms, int length, uint8_t *flagged)
{
    points p;
    memset(flagged, 0, (size_t)length);
    gather(rr_ms, length, &p);
    double total = 0, sum = 0;
    for (int i = 0; i < p.count; i++)
        total += p.value[i];
    for (int first = 0, i = 1; i <= p.count; i++) {
        sum += p.value[i - 1];
        if (i < p.count && !jumps(p.value[i], p.value, i, TACHY_LOOK_BACK))
            continue;
        if (sum / (i - first) < TACHY_RR * total / p.count)
            memset(flagged + p.minute[first], 1, (size_t)(p.minute[i - 1] - p.minute[first] + 1));
        first = i;
        sum = 0;
    }
}

/* How many points from the first on are invariable; 0 if fewer than PACED_POINTS. */
static int invariable(const double *bpm, int count)
{
    for (int i = PACED_POINTS - 1; i > 0; i--)
        if (fabs(bpm[i] - bpm[0]) >= 2 * PACED_BPM)
            return 0;
    double sorted[FB_DAY_MIN];
    for (int n = 1; n <= count; n++) {
        fb_series_insert(sorted, n - 1, bpm[n - 1]);
        double median = (sorted[(n - 1) / 2] + sorted[n / 2]) / 2;
        if (n >= PACED_POINTS && (median - sorted[0] >= PACED_BPM || sorted[n - 1] - median >= PACED_BPM))
            return n > PACED_POINTS ? n - 1 : 0;
    }
    return count;
}

void fb_flag_pacing(const double *rr_ms, int length, uint8_t *flagged)
{
    points p;
    memset(flagged, 0, (size_t)length);
    gather(rr_ms, length, &p);
    for (int i = 0; i < p.count; i++)
        p.value[i] = 60000 / p.value[i];
    for (int first = 0; first + PACED_POINTS <= p.count;) {
        int n = invariable(p.value + first, p.count - first);
        if (n)
            memset(flagged + p.minute[first], 1, (size_t)(p.minute[first + n - 1] - p.minute[first] + 1));
        first += n ? n : 1;
    }
}

/* One march. Once it has taken 20 points in a row, its future depends only on where it stands:
 * `trodden` marks those places, so that the marches from all modes cost little more than one. */
static void march(const points *p, int mode, int step, uint8_t *kept, uint8_t *trodden)
{
    double taken[FB_DAY_MIN];
    int count = 0, in_a_row = 0;
    for (int i = mode; i >= 0 && i < p->count; i += step) {
        if (count && jumps(p->value[i], taken, count, LOOK_BACK)) {
            in_a_row = 0;
            continue;
        }
        taken[count++] = p->value[i];
        kept[i] = 1;
        if (++in_a_row >= LOOK_BACK) {
            if (trodden[i])
                return;
            trodden[i] = 1;
        }
    }
}

static void march_from_modes(const points *p, uint8_t *kept)
{
    double low, high;
    fb_series_range(p->value, 0, p->count - 1, &low, &high);
    uint8_t bin[FB_DAY_MIN], forwards[FB_DAY_MIN] = {0}, backwards[FB_DAY_MIN] = {0};
    int counts[BINS] = {0}, commonest = 0;
    for (int i = 0; i < p->count; i++) {
        int place = (int)((p->value[i] - low) / (high - low) * BINS);
        bin[i] = (uint8_t)(place < BINS ? place : BINS - 1);
        counts[bin[i]]++;
    }
    for (int b = 1; b < BINS; b++)
        if (counts[b] > counts[commonest])
            commonest = b;
    for (int i = 0; i < p->count && memchr(kept, 0, (size_t)p->count); i++)
        if (bin[i] == commonest) {
            march(p, i, 1, kept, forwards);
            march(p, i, -1, kept, backwards);
        }
}

static void keep_held_steps(const points *p, const uint8_t *good, uint8_t *kept)
{
    for (int first = 0, stop; first < p->count; first = stop) {
        stop = first + 1;
        if (kept[first] || !good[p->minute[first]])
            continue;
        while (stop < p->count && !kept[stop] && good[p->minute[stop]]
               && follows(p->value[stop], p->value[stop - 1]))
            stop++;
        if (stop - first >= STEP_HOLDS_MIN)
            memset(kept + first, 1, (size_t)(stop - first));
    }
}

void fb_drop_discontinuous(double *values, const uint8_t *good, int length)
{
    points p;
    gather(values, length, &p);
    int smooth = 1;
    for (int i = 1; i < p.count; i++)
        smooth &= follows(p.value[i], p.value[i - 1]) & follows(p.value[i - 1], p.value[i]);
    if (smooth)
        return;
    uint8_t kept[FB_DAY_MIN] = {0};
    march_from_modes(&p, kept);
    keep_held_steps(&p, good, kept);
    for (int i = 0; i < p.count; i++)
        if (!kept[i])
            values[p.minute[i]] = NAN;
}

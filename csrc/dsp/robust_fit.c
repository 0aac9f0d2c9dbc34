#include "robust_fit.h"

#include <math.h>
#include <stddef.h>

#include "layers.h"

/* Left whole, a loop over the lanes becomes vector code; unrolled first, it may not. */
#define EACH_LANE _Pragma("GCC unroll 1") for (int l = 0; l < FB_FIT_LANES; l++)
#define UNROLLED _Pragma("GCC unroll 32")

enum { MAX_ITERATIONS = 50, BLOCK = 8 };
_Static_assert(FB_DAY_MIN % BLOCK == 0, "the longest window is made of whole blocks");
static const double CUTOFF_PER_MAD = 4.685 / 0.6744897501960817;
static const double SETTLED = 1e-3;   /* of the residuals' MAD */
static const double LEAST_MAD = 1e-5; /* of the window's range, as are all values in a lane */
static const double FLAT = 1e-4;      /* a fitted change below this is rounding */
static const float ABSENT = 1e30f;    /* sorts behind every residual */

typedef struct {
    fb_fit *fit[FB_FIT_LANES];
    int points[FB_FIT_LANES], length[FB_FIT_LANES]; /* 0 while idle */
    int iterations[FB_FIT_LANES], done[FB_FIT_LANES], filled[FB_FIT_LANES];
    double range[FB_FIT_LANES], mad[FB_FIT_LANES];
    float centre[FB_FIT_LANES], level[FB_FIT_LANES], slope[FB_FIT_LANES], per_cutoff[FB_FIT_LANES];
    float w[FB_FIT_LANES], wx[FB_FIT_LANES], wxx[FB_FIT_LANES], wr[FB_FIT_LANES], wxr[FB_FIT_LANES];
    int rows; /* of the scratch space that hold defined values */
} lanes;

/* The weighted sums of the normal equations, for a correction to each lane's line. */
FB_WIDEST_VECTORS static void weigh(const fb_fitter *restrict work, lanes *restrict s, int length)
{
    EACH_LANE s->w[l] = s->wx[l] = s->wxx[l] = s->wr[l] = s->wxr[l] = 0;
    for (int i = 0; i < length; i++)
        EACH_LANE {
            float x = (float)i - s->centre[l];
            float r = work->value[i][l] - s->level[l] - s->slope[l] * x;
            float u = r * s->per_cutoff[l], inside = 1 - u * u;
            inside = inside > 0 ? inside : 0;
            float w = inside * inside * work->present[i][l], wx = w * x;
            s->w[l] += w;
            s->wx[l] += wx;
            s->wxx[l] += wx * x;
            s->wr[l] += w * r;
            s->wxr[l] += wx * r;
        }
}

/* Sizes are never negative, so their bits order as integers do, and every unit has that minimum. */
typedef union {
    float size;
    int32_t whole;
} bits;

static inline void order(float *restrict low, float *restrict high)
{
    EACH_LANE {
        int32_t a = (bits){.size = low[l]}.whole, b = (bits){.size = high[l]}.whole;
        low[l] = (bits){.whole = a < b ? a : b}.size;
        high[l] = (bits){.whole = a < b ? b : a}.size;
    }
}

static inline void order_sizes(int32_t *sizes, int low, int high)
{
    int32_t a = sizes[low], b = sizes[high];
    sizes[low] = a < b ? a : b;
    sizes[high] = a < b ? b : a;
}

/* Sorts each lane of a block of rows in registers: storing a row takes longer than comparing it. */
static inline void sort_block(float (*restrict rows)[FB_FIT_LANES])
{
    static const int PAIRS[][2] = {{0, 1}, {2, 3}, {4, 5}, {6, 7}, {0, 2}, {1, 3}, {4, 6}, {5, 7}, {1, 2}, {5, 6},
                                   {0, 4}, {1, 5}, {2, 6}, {3, 7}, {2, 4}, {3, 5}, {1, 2}, {3, 4}, {5, 6}};
    EACH_LANE {
        int32_t sizes[BLOCK];
        UNROLLED for (int i = 0; i < BLOCK; i++)
            sizes[i] = (bits){.size = rows[i][l]}.whole;
        UNROLLED for (size_t k = 0; k < sizeof PAIRS / sizeof *PAIRS; k++)
            order_sizes(sizes, PAIRS[k][0], PAIRS[k][1]);
        UNROLLED for (int i = 0; i < BLOCK; i++)
            rows[i][l] = (bits){.whole = sizes[i]}.size;
    }
}

/* Batcher's odd-even merge: its comparisons do not depend on the data, so all lanes sort together.
 * Only the rows from `low` to `high` are sure to get their own values. */
FB_WIDEST_VECTORS static void rank_residuals(fb_fitter *restrict work, const lanes *restrict s, int length,
                                             int low, int high)
{
    for (int i = 0; i < length; i++)
        EACH_LANE {
            float r = work->value[i][l] - s->level[l] - s->slope[l] * ((float)i - s->centre[l]);
            work->residual[i][l] = fabsf(r) + (1 - work->present[i][l]) * ABSENT;
        }
    for (int i = length; i % BLOCK; i++)
        EACH_LANE work->residual[i][l] = INFINITY;
    for (int first = 0; first < length; first += BLOCK)
        sort_block(work->residual + first);
    for (int run = BLOCK; run < length; run *= 2)
        for (int gap = run; gap >= 1; gap /= 2) {
            /* In the last merge, the later rounds together move a value by less than this round's gap. */
            int last = 2 * run >= length, until = last && high + 2 * gap < length ? high + gap : length - gap;
            for (int first = gap & (run - 1); first < until; first += 2 * gap) {
                if ((first ^ (first + gap)) >= 2 * run || (last && first + 3 * gap <= low))
                    continue;
                for (int i = first, stop = first + gap < until ? first + gap : until; i < stop; i++)
                    order(work->residual[i], work->residual[i + gap]);
            }
        }
}

/* Puts a window in a lane, unless its answer is plain without a fit. */
static void load(fb_fitter *work, lanes *s, int lane, fb_fit *fit)
{
    double low = INFINITY, high = -INFINITY;
    int points = 0;
    for (int i = 0; i < fit->length; i++) {
        double value = fit->values[i];
        points += !isnan(value);
        low = value < low ? value : low;
        high = value > high ? value : high;
    }
    fit->slope = points < FB_FIT_MIN_POINTS ? NAN : 0;
    if (points < FB_FIT_MIN_POINTS || !(high - low > 1e-12 * fabs(high) + 1e-30))
        return;
    for (; s->rows < fit->length; s->rows++)
        EACH_LANE work->value[s->rows][l] = work->present[s->rows][l] = 0;
    double per_range = 1 / (high - low);
    for (int i = 0; i < fit->length; i++) {
        int present = !isnan(fit->values[i]);
        work->value[i][lane] = present ? (float)((fit->values[i] - low) * per_range) : 0;
        work->present[i][lane] = (float)present;
    }
    for (int i = fit->length; i < s->filled[lane]; i++)
        work->present[i][lane] = 0;
    s->fit[lane] = fit;
    s->filled[lane] = s->length[lane] = fit->length;
    s->points[lane] = points;
    s->range[lane] = high - low;
    s->centre[lane] = (float)(fit->length - 1) / 2;
    /* With no cutoff, the first pass is ordinary least squares. */
    s->level[lane] = s->slope[lane] = s->per_cutoff[lane] = 0;
    s->iterations[lane] = 0;
}

/* Corrects each lane's line, and notes whether it has settled. An idle lane's line stays. */
FB_WIDEST_VECTORS static void solve(lanes *s)
{
    EACH_LANE {
        double w = s->w[l], wx = s->wx[l], det = w * s->wxx[l] - wx * wx;
        det = s->points[l] ? det : 0;
        double tilt = (w * s->wxr[l] - wx * s->wr[l]) / det, lift = (s->wr[l] - tilt * wx) / w;
        tilt = det > 0 ? tilt : 0;
        lift = det > 0 ? lift : 0;
        s->level[l] += (float)lift;
        s->slope[l] += (float)tilt;
        double moved = fabs(lift) + fabs(tilt) * s->centre[l];
        int settled = (s->iterations[l] > 0) & (moved < SETTLED * s->mad[l] + LEAST_MAD / 10);
        s->iterations[l] += s->points[l] != 0;
        s->done[l] = (s->points[l] != 0) & (settled | (s->iterations[l] >= MAX_ITERATIONS));
    }
}

static void unload(lanes *s, int lane)
{
    fb_fit *fit = s->fit[lane];
    fit->slope = fabs(s->slope[lane]) * fit->length > FLAT ? s->slope[lane] * s->range[lane] : 0;
    s->points[lane] = s->length[lane] = 0;
}

FB_WIDEST_VECTORS static void rescale(const fb_fitter *restrict work, lanes *restrict s)
{
    float below[FB_FIT_LANES], above[FB_FIT_LANES];
    for (int lane = 0; lane < FB_FIT_LANES; lane++) {
        below[lane] = work->residual[(s->points[lane] - 1) / 2][lane];
        above[lane] = work->residual[s->points[lane] / 2][lane];
    }
    EACH_LANE {
        double mad = ((double)below[l] + above[l]) / 2;
        s->mad[l] = mad > LEAST_MAD ? mad : LEAST_MAD;
        s->per_cutoff[l] = (float)(1 / (CUTOFF_PER_MAD * s->mad[l]));
    }
}

void fb_fit_slopes(fb_fitter *work, fb_fit *fits, int count)
{
    lanes s = {0};
    for (int next = 0;;) {
        int length = 0, fewest = FB_DAY_MIN, most = 0;
        for (int lane = 0; lane < FB_FIT_LANES; lane++)
            while (!s.points[lane] && next < count)
                load(work, &s, lane, &fits[next++]);
        EACH_LANE {
            length = s.length[l] > length ? s.length[l] : length;
            fewest = s.points[l] && s.points[l] < fewest ? s.points[l] : fewest;
            most = s.points[l] > most ? s.points[l] : most;
        }
        if (!length)
            return;
        weigh(work, &s, length);
        solve(&s);
        for (int lane = 0; lane < FB_FIT_LANES; lane++)
            if (s.done[lane])
                unload(&s, lane);
        rank_residuals(work, &s, length, (fewest - 1) / 2, most / 2);
        rescale(work, &s);
    }
}

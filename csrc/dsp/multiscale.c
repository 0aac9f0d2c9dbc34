#include "multiscale.h"

#include <math.h>
#include <string.h>

#include "trend_series.h"

enum { BROKEN, SPARSE, FLAT, RISING, FALLING };
enum { NOW = FB_DAY_MIN - 1, FEWEST_IN_MEDIAN = 3, FEWEST_WINDOWS = 10, LONGEST_GAP_MIN = 60 };
_Static_assert(FB_DAY_MIN % FB_SLIDE_MIN == 0, "a day is made of whole slides");
static const double TRIM_BAND = 0.1, TIED_SHARE = 0.05;

void fb_multiscale_init(fb_multiscale *m, int n_metrics, fb_metric_day *days, fb_fit *fits)
{
    memset(m, 0, sizeof *m);
    memset(days, 0, (size_t)n_metrics * sizeof *days);
    m->n_metrics = n_metrics;
    m->days = days;
    m->fits = fits;
    for (int k = 0; k < m->n_metrics; k++) {
        for (int i = 0; i < FB_DAY_MIN; i++)
            m->days[k].medians[i] = NAN;
        for (int s = 0; s < FB_SCALES; s++)
            m->days[k].tally[s][BROKEN] = (int16_t)(FB_DAY_MIN - (FB_SHORTEST_WINDOW + s) + 1);
    }
}

static int slot(const fb_multiscale *m, int place)
{
    int at = m->now + 1 + place;
    return at < FB_DAY_MIN ? at : at - FB_DAY_MIN;
}

double *fb_multiscale_day(const fb_multiscale *m, int metric)
{
    return m->days[metric].medians + m->now % FB_SLIDE_MIN;
}

static void smooth(fb_multiscale *m, int k, double value)
{
    double *raw = m->days[k].raw;
    int length = m->since_break < FB_CAUSAL_MEDIAN ? m->since_break : FB_CAUSAL_MEDIAN;
    memmove(raw, raw + 1, (FB_CAUSAL_MEDIAN - 1) * sizeof *raw);
    raw[FB_CAUSAL_MEDIAN - 1] = value;
    if (m->now % FB_SLIDE_MIN == 0)
        memmove(m->days[k].medians, m->days[k].medians + FB_SLIDE_MIN, NOW * sizeof(double));
    const double *recent = raw + FB_CAUSAL_MEDIAN - length;
    int points = 0;
    for (int i = 0; i < length; i++)
        points += !isnan(recent[i]);
    fb_multiscale_day(m, k)[NOW] =
        isnan(value) || points < FEWEST_IN_MEDIAN ? NAN : fb_series_median(recent, length);
}

void fb_multiscale_push(fb_multiscale *m, const double *values, int after_break)
{
    m->now = (m->now + 1) % FB_DAY_MIN;
    m->since_break = after_break ? 1 : m->since_break + (m->since_break < FB_DAY_MIN);
    for (int k = 0; k < m->n_metrics; k++) {
        smooth(m, k, values[k]);
        for (int length = 1, points = 0; length < FB_SHORTEST_WINDOW + FB_SCALES; length++) {
            const double *first = fb_multiscale_day(m, k) + FB_DAY_MIN - length;
            points += !isnan(*first);
            int usable = length <= m->since_break && 2 * points >= length;
            if (length >= FB_SHORTEST_WINDOW)
                m->fits[(length - FB_SHORTEST_WINDOW) * m->n_metrics + k] =
                    (fb_fit){.values = first, .length = usable ? length : 1};
        }
    }
    fb_fit_slopes(&m->fitter, m->fits, m->n_metrics * FB_SCALES);
    for (int k = 0; k < m->n_metrics; k++)
        for (int s = 0; s < FB_SCALES; s++) {
            int length = FB_SHORTEST_WINDOW + s;
            double slope = m->fits[s * m->n_metrics + k].slope;
            int verdict = slope > 0 ? RISING : slope < 0 ? FALLING : slope == 0 ? FLAT : SPARSE;
            verdict = length > m->since_break ? BROKEN : verdict;
            /* The window that ends here now starts before the day does. */
            m->days[k].tally[s][m->days[k].verdict[s][slot(m, length - 2)]]--;
            m->days[k].tally[s][verdict]++;
            m->days[k].verdict[s][m->now] = (uint8_t)verdict;
        }
}

/* The scale at which the largest share of windows has this verdict; -1 if none has.
 * Flat hours vote at random, so near shares are a tie, and the longest window, the steadiest, wins it. */
static int best_scale(const fb_multiscale *m, int k, int verdict, double *share)
{
    double shares[FB_SCALES];
    *share = 0;
    for (int s = 0; s < FB_SCALES; s++) {
        const int16_t *tally = m->days[k].tally[s];
        int fitted = tally[FLAT] + tally[RISING] + tally[FALLING];
        shares[s] = fitted >= FEWEST_WINDOWS ? (double)tally[verdict] / fitted : 0;
        *share = shares[s] > *share ? shares[s] : *share;
    }
    int best = FB_SCALES - 1;
    while (best >= 0 && (shares[best] == 0 || shares[best] < *share - TIED_SHARE))
        best--;
    return best;
}

static fb_long_trend longest_run(const fb_multiscale *m, int k, int scale, int verdict, double noise,
                                 double noise_share)
{
    const double *values = fb_multiscale_day(m, k);
    const uint8_t *verdicts = m->days[k].verdict[scale];
    int length = FB_SHORTEST_WINDOW + scale, sign = verdict == RISING ? 1 : -1;
    int most = 0, best_first = 0, best_last = 0;
    double best_floor = 0;
    for (int i = length - 1; i <= NOW; i++) {
        if (verdicts[slot(m, i)] != verdict)
            continue;
        int first = i - length + 1, last = i, windows = 1;
        for (i++; i <= NOW && i - last <= LONGEST_GAP_MIN; i++) {
            int next = verdicts[slot(m, i)];
            if (next == verdict) {
                last = i;
                windows++;
            } else if (next != SPARSE)
                break;
        }
        i = last;
        while (isnan(values[first]))
            first++;
        while (isnan(values[last]))
            last--;
        double least = fmax(noise, noise_share * fabs(values[first] + values[last]) / 2);
        if (windows >= most && sign * (values[last] - values[first]) > least) {
            most = windows;
            best_first = first;
            best_last = last;
            best_floor = least;
        }
    }
    if (!most)
        return (fb_long_trend){0};
    double low, high, start, end;
    fb_series_range(values, best_first, best_last, &low, &high);
    double band = fmin(best_floor, TRIM_BAND * (high - low));
    fb_series_trim(values, best_first, best_last, sign, band, &start, &end);
    /* The first and last windows explain no more flat time than this. */
    start = fmin(start, best_first + 2 * length);
    end = fmax(end, best_last - 2 * length);
    /* A step has no slope of its own: it is spread over one window. */
    if (end - start < length - 1) {
        end = fmin(fmax((start + end + length - 1) / 2, best_first + length - 1), best_last);
        start = fmax(end - (length - 1), best_first);
    }
    return (fb_long_trend){length, sign, NOW - start, NOW - end, NOW - best_last, values[best_last]};
}

fb_long_trend fb_multiscale_trend(const fb_multiscale *m, int metric, double noise, double noise_share)
{
    double rising, falling;
    int scale[] = {best_scale(m, metric, RISING, &rising), best_scale(m, metric, FALLING, &falling)};
    fb_long_trend trend = {0};
    /* In a mostly flat day, chance picks the commoner sign: if it holds only noise, try the other. */
    for (int turn = 0; turn < 2 && !trend.window_min; turn++) {
        int down = (falling > rising) ^ turn;
        if (scale[down] >= 0)
            trend = longest_run(m, metric, scale[down], down ? FALLING : RISING, noise, noise_share);
    }
    return trend;
}

#include "hrv.h"

#include "fine.h"

#define NEIGHBOURS 7
#define SHORTEST_SHARE 0.6
#define LONGEST_SHARE 1.6
#define LONG_GAP_S 3.0 /* the spline runs straight across one, so as not to swing there */

static double middle_of(const double *values) {
    double middle = values[0];
    for (int i = 0; i < NEIGHBOURS; i++) {
        int below = 0, above = 0;
        for (int k = 0; k < NEIGHBOURS; k++) below += values[k] < values[i], above += values[k] > values[i];
        middle = (below <= NEIGHBOURS / 2) & (above <= NEIGHBOURS / 2) ? values[i] : middle;
    }
    return middle;
}

static int is_near(double value, double other) {
    return value / other > SHORTEST_SHARE && value / other < LONGEST_SHARE;
}

void fb_plausible(const double *nn_ms, int n, uint8_t *plausible) {
    if (n < NEIGHBOURS) memset(plausible, 1, (size_t)n);
    for (int i = 0; n >= NEIGHBOURS && i < n; i++) {
        const int first = i < NEIGHBOURS / 2 ? 0 : i + NEIGHBOURS / 2 < n ? i - NEIGHBOURS / 2 : n - NEIGHBOURS;
        double low = nn_ms[first], high = low;
        for (const double *ms = nn_ms + first; ms < nn_ms + first + NEIGHBOURS; ms++)
            low = *ms < low ? *ms : low, high = *ms > high ? *ms : high;
        /* Most intervals are near all their neighbours, and need no median. */
        const int near_all = is_near(nn_ms[i], low) && is_near(nn_ms[i], high);
        plausible[i] = near_all || is_near(nn_ms[i], middle_of(nn_ms + first));
    }
}

static double mean_of(const double *values, int n) {
    double sum = 0;
    for (int i = 0; i < n; i++) sum += values[i];
    return sum / n;
}

double fb_sdnn_ms(const double *nn_ms, int n) {
    const double mean_ms = mean_of(nn_ms, n);
    double squares = 0;
    for (int i = 0; i < n; i++) squares += (nn_ms[i] - mean_ms) * (nn_ms[i] - mean_ms);
    return sqrt(squares / (n - 1));
}

double fb_beat_to_beat(const double *times_s, const double *nn_ms, int n, double *rmssd_ms, double *pnn50_pct) {
    double covered_ms = 0, squares = 0, count = 0, n_large = 0;
    for (int i = 1; i < n; i++) {
        if (!(fabs((times_s[i] - times_s[i - 1]) * 1000 - nn_ms[i]) < nn_ms[i] / 2)) continue;
        const double step_ms = fabs(nn_ms[i] - nn_ms[i - 1]);
        covered_ms += nn_ms[i], squares += step_ms * step_ms, n_large += step_ms > 50, count++;
    }
    *rmssd_ms = sqrt(squares / count), *pnn50_pct = 100 * (n_large / count);
    return covered_ms / 1000;
}

/* The second derivatives of a natural cubic spline, by one sweep each way through its three-band equations. */
static void solve_bends(const double *times_s, const double *nn_ms, int n, double *bends, double *shares) {
    bends[0] = bends[n - 1] = shares[0] = 0;
    for (int i = 1; i < n - 1; i++) {
        const double early_s = times_s[i] - times_s[i - 1], late_s = times_s[i + 1] - times_s[i];
        const double pull = 6 * ((nn_ms[i + 1] - nn_ms[i]) / late_s - (nn_ms[i] - nn_ms[i - 1]) / early_s);
        const double own = 2 * (early_s + late_s) - early_s * shares[i - 1];
        shares[i] = late_s / own, bends[i] = (pull - early_s * bends[i - 1]) / own;
    }
    for (int i = n - 2; i > 0; i--) bends[i] -= shares[i] * bends[i + 1];
}

double fb_tachogram(const double *times_s, const double *nn_ms, int n, double *work, double *even_ms, int n_even) {
    double *bends = work, energy = 0;
    solve_bends(times_s, nn_ms, n, bends, work + n);
    for (int k = 0, i = 0; k < n_even; k++) {
        const double at_s = times_s[0] + (double)k / FB_TACHOGRAM_HZ;
        while (i < n - 2 && times_s[i + 1] < at_s) i++;
        const double step_s = times_s[i + 1] - times_s[i], b = (at_s - times_s[i]) / step_s, a = 1 - b;
        even_ms[k] = a * nn_ms[i] + b * nn_ms[i + 1];
        if (step_s < LONG_GAP_S)
            even_ms[k] -= step_s * step_s / 6 * a * b * ((1 + a) * bends[i] + (1 + b) * bends[i + 1]);
    }
    const double mean_ms = mean_of(even_ms, n_even);
    for (int k = 0; k < n_even; k++) {
        const double hann = 0.5f - 0.5f * fb_cos_turns((float)k / (float)(n_even - 1));
        even_ms[k] = (even_ms[k] - mean_ms) * hann, energy += hann * hann;
    }
    return energy;
}

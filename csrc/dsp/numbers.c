#include "numbers.h"

#include <stddef.h>

#include "layers.h"

enum { PARTS = 4, AT_ONCE = PARTS * FB_LANES, MOST_SWEEPS = 20 };

float fb_sum(const float *values, int n) {
    fb_v4 sums = {0};
    float rest = 0;
    int i = 0;
    for (; i + FB_LANES <= n; i += FB_LANES) sums += fb_load(values + i);
    for (; i < n; i++) rest += values[i];
    return fb_sum4(sums) + rest;
}

FB_WIDEST_VECTORS float fb_sum_of_products(const float *a, const float *b, int n) {
    fb_wide wide_sums[AT_ONCE / FB_WIDE] = {{0}};
    fb_v4 sums[PARTS];
    float rest = 0;
    int i = 0;
    for (; i + AT_ONCE <= n; i += AT_ONCE)
        for (int v = 0; v < AT_ONCE / FB_WIDE; v++)
            wide_sums[v] += ((const fb_wide *)(a + i))[v] * ((const fb_wide *)(b + i))[v];
    memcpy(sums, wide_sums, sizeof sums);
    for (; i + FB_LANES <= n; i += FB_LANES) sums[0] += fb_load(a + i) * fb_load(b + i);
    for (; i < n; i++) rest += a[i] * b[i];
    return fb_sum4((sums[0] + sums[1]) + (sums[2] + sums[3])) + rest;
}

FB_WIDEST_VECTORS static void filter(float *sums, int n, const float *values, const float *taps, int n_taps,
                                     int stride) {
    for (int t = 0; n >= FB_WIDE && t < n; t += PARTS * FB_WIDE) {
        fb_wide held[PARTS];
        int at[PARTS]; /* near the end they overlap, and what they share is worked out alike */
        for (int v = 0; v < PARTS; v++) {
            at[v] = t + (v + 1) * FB_WIDE <= n ? t + v * FB_WIDE : n - FB_WIDE;
            held[v] = (fb_wide){0};
        }
        for (int k = 0; k < n_taps; k++)
            for (int v = 0; v < PARTS; v++) held[v] += *(const fb_wide *)(values + at[v] + k) * taps[k * stride];
        for (int v = 0; v < PARTS; v++) *(fb_wide *)(sums + at[v]) = held[v];
    }
    for (int t = 0; n < FB_WIDE && t < n; t++) {
        sums[t] = 0;
        for (int k = 0; k < n_taps; k++) sums[t] += values[t + k] * taps[k * stride];
    }
}

void fb_filter(float *sums, int n, const float *values, const float *taps, int n_taps, int stride) {
    filter(sums, n, values, taps, n_taps, stride);
}

float fb_peak_to_peak(const float *values, int n) {
    float low = values[0], high = values[0];
    for (int i = 1; i < n; i++) low = fb_min(low, values[i]), high = fb_max(high, values[i]);
    return high - low;
}

/* Moves to the front those of values[first..stop) that are below the pivot, or at it too. Returns where they end.
 * It takes no branch on a value, since the processor could not foresee one. */
static int partition(float *values, int first, int stop, float pivot, int or_equal) {
    for (int i = first; i < stop; i++) {
        const float value = values[i];
        values[i] = values[first], values[first] = value;
        first += or_equal ? !(value > pivot) : value < pivot;
    }
    return first;
}

float fb_ranked(float *values, int n, int place) {
    for (int first = 0, stop = n; stop - first > 1;) {
        const float pivot = values[(first + stop) / 2];
        int below = partition(values, first, stop, pivot, 0);
        if (below == first && place < (below = partition(values, first, stop, pivot, 1))) break;
        if (place < below) stop = below;
        else first = below;
    }
    return values[place];
}

float fb_upper_median(float *values, int n) { return fb_ranked(values, n, n / 2); }

float fb_median(float *values, int n) {
    const float upper = fb_upper_median(values, n);
    float lower = n % 2 ? upper : values[0];
    for (int i = 1; i < n / 2; i++) lower = fb_max(lower, values[i]);
    return (lower + upper) / 2;
}

typedef double square[FB_MOST_ROWS][FB_MOST_ROWS];

static void turn(double *a, double *b, double cosine, double sine) {
    const double turned = cosine * *a - sine * *b;
    *b = sine * *a + cosine * *b, *a = turned;
}

/* One of Jacobi's rotations, which makes products[p][q] zero. Returns whether there was a need. */
static int rotate(square products, square axes, int n, int p, int q) {
    if (!(fabs(products[p][q]) > 1e-12 * (fabs(products[p][p]) + fabs(products[q][q])))) return 0;
    const double ratio = (products[q][q] - products[p][p]) / (2 * products[p][q]);
    const double tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(ratio * ratio + 1));
    const double cosine = 1 / sqrt(tangent * tangent + 1), sine = tangent * cosine;
    for (int k = 0; k < n; k++) turn(&products[k][p], &products[k][q], cosine, sine);
    for (int k = 0; k < n; k++) turn(&products[p][k], &products[q][k], cosine, sine);
    for (int k = 0; k < n; k++) turn(&axes[p][k], &axes[q][k], cosine, sine);
    return 1;
}

void fb_principal_axis(const float *rows, int n_rows, int length, double powers[2], float *axis) {
    square products, axes;
    for (int p = 0; p < n_rows; p++)
        for (int q = 0; q <= p; q++) {
            const float *a = rows + (size_t)p * length, *b = rows + (size_t)q * length;
            double sum = 0;
            for (int t = 0; t < length; t++) sum += (double)a[t] * b[t];
            products[p][q] = products[q][p] = sum;
            axes[p][q] = axes[q][p] = p == q;
        }
    for (int sweep = 0, moved = 1; moved && sweep < MOST_SWEEPS; sweep++) {
        moved = 0;
        for (int p = 0; p < n_rows; p++)
            for (int q = p + 1; q < n_rows; q++) moved |= rotate(products, axes, n_rows, p, q);
    }
    int first = 0;
    for (int p = 1; p < n_rows; p++) first = products[p][p] > products[first][first] ? p : first;
    powers[0] = products[first][first], powers[1] = 0;
    for (int p = 0; p < n_rows; p++) {
        axis[p] = (float)axes[first][p];
        if (p != first && products[p][p] > powers[1]) powers[1] = products[p][p];
    }
}

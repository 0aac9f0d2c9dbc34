#include "trend_series.h"

#include <math.h>

void fb_series_insert(double *sorted, int count, double value)
{
    for (; count > 0 && sorted[count - 1] > value; count--)
        sorted[count] = sorted[count - 1];
    sorted[count] = value;
}

double fb_series_median(const double *values, int length)
{
    double sorted[FB_MEDIAN_MAX];
    int n = 0;
    for (int i = 0; i < length; i++)
        if (!isnan(values[i]))
            fb_series_insert(sorted, n++, values[i]);
    return n ? (sorted[(n - 1) / 2] + sorted[n / 2]) / 2 : NAN;
}

void fb_series_range(const double *values, int first, int last, double *low, double *high)
{
    double least = INFINITY, most = -INFINITY;
    for (int i = first; i <= last; i++) {
        least = values[i] < least ? values[i] : least;
        most = values[i] > most ? values[i] : most;
    }
    *low = least;
    *high = most;
}

void fb_series_trim(const double *values, int first, int last, int sign, double band, double *start,
                    double *end)
{
    double low, high;
    fb_series_range(values, first, last, &low, &high);
    double from = sign > 0 ? low : high, size = high - low;
    *start = first;
    *end = last;

    int leaves = -1, arrives = -1;
    for (int i = first; i <= last && arrives < 0; i++) {
        double gone = sign * (values[i] - from);
        if (gone <= band)
            leaves = i;
        else if (gone >= size - band && leaves >= 0)
            arrives = i;
    }
    if (arrives < 0)
        return;

    double n = 0, x = 0, xx = 0, y = 0, xy = 0;
    for (int i = leaves; i <= arrives; i++) {
        if (isnan(values[i]))
            continue;
        double minutes = i - leaves, gone = sign * (values[i] - from);
        n += 1;
        x += minutes;
        xx += minutes * minutes;
        y += gone;
        xy += minutes * gone;
    }
    double slope = (n * xy - x * y) / (n * xx - x * x);
    if (!(slope > 0))
        return;
    *start = fmax(first, leaves - sign * (values[leaves] - from) / slope);
    *end = fmin(last, arrives + (size - sign * (values[arrives] - from)) / slope);
}

#include "dtw.h"

#include <math.h>

double fb_dtw(const double *a, int a_length, const double *b, int b_length, double *row)
{
    for (int j = 0; j < b_length; j++)
        row[j] = INFINITY;
    for (int i = 0; i < a_length; i++) {
        double diagonal = i ? INFINITY : 0, left = INFINITY;
        for (int j = 0; j < b_length; j++) {
            double above = row[j], apart = a[i] - b[j];
            double best = above < diagonal ? above : diagonal;
            row[j] = left = apart * apart + (left < best ? left : best);
            diagonal = above;
        }
    }
    return sqrt(row[b_length - 1]);
}

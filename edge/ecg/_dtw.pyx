# distutils: sources = csrc/dsp/dtw.c
"""Dynamic time warping."""

import numpy as np

cdef extern from "dtw.h" nogil:
    double fb_dtw(const double *a, int a_length, const double *b, int b_length, double *row)


def distance(const double[::1] a, const double[::1] b):
    cdef double[::1] row = np.empty(b.shape[0])
    cdef double result
    with nogil:
        result = fb_dtw(&a[0], a.shape[0], &b[0], b.shape[0], &row[0])
    return result

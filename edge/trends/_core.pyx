# distutils: sources = csrc/dsp/robust_fit.c csrc/dsp/trend_series.c csrc/dsp/trend_filters.c csrc/dsp/block_trends.c csrc/dsp/multiscale.c
# cython: boundscheck=False, wraparound=False
"""The C side of the trend methods."""

import numpy as np

from libc.math cimport ceil, floor
from libc.stdint cimport uint8_t
from libc.stdlib cimport free
from libc.string cimport memcpy

cdef extern from "<stdlib.h>" nogil:
    void *aligned_alloc(size_t alignment, size_t size)

cdef extern from "robust_fit.h" nogil:
    enum:
        FB_DAY_MIN
        FB_FIT_ALIGNMENT
    ctypedef struct fb_fit:
        const double *values
        int length
        double slope
    ctypedef struct fb_fitter:
        pass
    void fb_fit_slopes(fb_fitter *work, fb_fit *fits, int count)

cdef extern from "block_trends.h" nogil:
    enum:
        FB_PARAMETERS
        FB_BLOCK_MIN
        FB_BLOCK_POINTS
    ctypedef struct fb_blocks:
        void *filtered
        void *trend
        void *points
        uint8_t *paced
        int refitted
    void fb_blocks_init(fb_blocks *b)
    void fb_blocks_push(fb_blocks *b, const double *values, int good, int after_break)
    void fb_blocks_update(fb_blocks *b)

cdef extern from "multiscale.h" nogil:
    enum: FB_SCALES
    ctypedef struct fb_long_trend:
        int window_min, sign, reach
        double start, end, terminal
    ctypedef struct fb_metric_day:
        pass
    ctypedef struct fb_multiscale:
        int n_metrics
        fb_fitter fitter
    void fb_multiscale_init(fb_multiscale *m, int n_metrics, fb_metric_day *days, fb_fit *fits)
    double *fb_multiscale_day(const fb_multiscale *m, int metric)
    void fb_multiscale_push(fb_multiscale *m, const double *values, int after_break)
    fb_long_trend fb_multiscale_trend(const fb_multiscale *m, int metric, double noise, double noise_share)

DAY_MIN, BLOCK_MIN, BLOCK_POINTS = FB_DAY_MIN, FB_BLOCK_MIN, FB_BLOCK_POINTS


cdef void *allocate(size_t size) except NULL:
    cdef void *memory = aligned_alloc(FB_FIT_ALIGNMENT, size + (FB_FIT_ALIGNMENT - size % FB_FIT_ALIGNMENT))
    if not memory:
        raise MemoryError
    return memory


cdef copy_of(const void *source, shape, dtype):
    array = np.empty(shape, dtype)
    cdef uint8_t[::1] raw = array.reshape(-1).view(np.uint8)
    memcpy(&raw[0], source, raw.shape[0])
    return array


cdef class Blocks:
    cdef fb_blocks *state

    def __cinit__(self):
        self.state = <fb_blocks *>allocate(sizeof(fb_blocks))
        fb_blocks_init(self.state)

    def __dealloc__(self):
        free(self.state)

    def push(self, const double[::1] values, bint good, bint after_break):
        if values.shape[0] != FB_PARAMETERS:
            raise ValueError(f"expected {FB_PARAMETERS} values")
        fb_blocks_push(self.state, &values[0], good, after_break)

    def update(self):
        with nogil:
            fb_blocks_update(self.state)
        return (
            copy_of(self.state.trend, (2, FB_PARAMETERS, 2, 4), np.float64),
            copy_of(self.state.points, (2, FB_PARAMETERS), np.int32),
        )

    @property
    def filtered(self):
        return copy_of(self.state.filtered, (FB_PARAMETERS, FB_DAY_MIN), np.float64)

    @property
    def paced(self):
        return bool(self.state.paced[FB_DAY_MIN - 1])

    @property
    def refitted(self):
        return self.state.refitted


cdef class Multiscale:
    cdef fb_multiscale *state
    cdef fb_metric_day *days
    cdef fb_fit *fits

    def __cinit__(self, int n_metrics):
        if n_metrics < 1:
            raise ValueError("expected one metric or more")
        self.state = <fb_multiscale *>allocate(sizeof(fb_multiscale))
        self.days = <fb_metric_day *>allocate(n_metrics * sizeof(fb_metric_day))
        self.fits = <fb_fit *>allocate(n_metrics * FB_SCALES * sizeof(fb_fit))
        fb_multiscale_init(self.state, n_metrics, self.days, self.fits)

    def __dealloc__(self):
        free(self.state)
        free(self.days)
        free(self.fits)

    def push(self, const double[::1] values, bint after_break):
        if values.shape[0] != self.state.n_metrics:
            raise ValueError(f"expected {self.state.n_metrics} values")
        with nogil:
            fb_multiscale_push(self.state, &values[0], after_break)

    def trends(self, metrics, const double[:, ::1] noise):
        cdef fb_long_trend trend
        cdef int i, k, first, count = len(metrics), n_metrics = self.state.n_metrics
        if count > n_metrics or noise.shape[0] != n_metrics or noise.shape[1] != 2:
            raise ValueError(f"expected the noise of {n_metrics} metrics")
        found = []
        # Between two minutes the windows' fits are free, and serve for the trends' own slopes.
        for i in range(count):
            k = metrics[i]
            if not 0 <= k < n_metrics:
                raise IndexError(k)
            trend = fb_multiscale_trend(self.state, k, noise[k, 0], noise[k, 1])
            first = <int>ceil(trend.start)
            self.fits[i].values = fb_multiscale_day(self.state, k) + FB_DAY_MIN - 1 - first
            self.fits[i].length = first - <int>floor(trend.end) + 1
            found.append((trend.window_min, trend.start, trend.end, trend.reach, trend.terminal))
        with nogil:
            fb_fit_slopes(&self.state.fitter, self.fits, count)
        return [(*found[i], self.fits[i].slope) if found[i][0] else None for i in range(count)]


def robust_slope(const double[::1] values):
    if not 1 <= values.shape[0] <= FB_DAY_MIN:
        raise ValueError(f"expected 1 to {FB_DAY_MIN} values")
    cdef fb_fit fit = fb_fit(&values[0], values.shape[0], 0)
    cdef fb_fitter *work = <fb_fitter *>allocate(sizeof(fb_fitter))
    fb_fit_slopes(work, &fit, 1)
    free(work)
    return fit.slope

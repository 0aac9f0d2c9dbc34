# distutils: sources = csrc/dsp/atria.c
"""The binding of csrc/dsp/atria.h."""

from libc.string cimport memset

import numpy as np

cdef extern from "atria.h" nogil:
    enum:
        FB_ATRIA_INPUTS, FB_ATRIA_STATE

    ctypedef struct fb_atria:
        pass

    size_t fb_atria_weight_count()
    void fb_atria_describe(fb_atria *, float, int, int, float *)
    float fb_atria_step(fb_atria *, const float *, const float *)

INPUTS, STATE, WEIGHT_COUNT = FB_ATRIA_INPUTS, FB_ATRIA_STATE, fb_atria_weight_count()


cdef class Atria:
    cdef fb_atria state
    cdef const float[::1] weights

    def __cinit__(self, const float[::1] weights):
        if len(weights) < WEIGHT_COUNT:
            raise ValueError("the detector's weights are too few")
        self.weights = weights[len(weights) - WEIGHT_COUNT :]

    def step(self, float rr_s, bint early, bint skipped):
        cdef float inputs[FB_ATRIA_INPUTS]
        fb_atria_describe(&self.state, rr_s, early, skipped, inputs)
        return fb_atria_step(&self.state, &self.weights[0], inputs)


def describe(const double[::1] rr_s):
    cdef fb_atria state
    cdef float[:, ::1] rows = np.empty((len(rr_s), FB_ATRIA_INPUTS), np.float32)
    cdef Py_ssize_t at
    memset(&state, 0, sizeof(state))
    for at in range(len(rr_s)):
        fb_atria_describe(&state, rr_s[at], 0, 0, &rows[at, 0])
    return rows.base

# distutils: sources = csrc/dsp/average.c csrc/dsp/landmark_net.c
# cython: boundscheck=False, wraparound=False
"""The C side of the averaged beat and its landmarks."""

import numpy as np

from libc.stdint cimport uint8_t

cdef extern from "average.h" nogil:
    enum:
        FB_AVERAGE_MIN_BEATS
    ctypedef struct fb_beats:
        const float *signal
        int n_leads, n_samples
        double rate_hz
        int n_beats
        double *at
        uint8_t *usable
        int before, length
    int fb_average_slack(double rate_hz)
    size_t fb_average_work_size(const fb_beats *beats)
    void fb_average(fb_beats *beats, float *work, float *mean, float *weight)

cdef extern from "landmark_net.h" nogil:
    enum:
        FB_LANDMARK_WIDTH
        FB_LANDMARK_BLOCK
    void fb_landmark_net(const float *weights, const int *dilations, int n_layers, int margin,
                         const float *inputs, int n_instants, float *work, float *out)

MIN_BEATS = FB_AVERAGE_MIN_BEATS
WIDTH = FB_LANDMARK_WIDTH


def average(const float[:, ::1] signal, double rate_hz, places, readable, int before, int length):
    cdef int slack = fb_average_slack(rate_hz)
    if rate_hz < 100 or before < 0.45 * rate_hz or length - before < 0.6 * rate_hz or len(readable) != len(signal):
        raise ValueError("the average is too short, or the leads do not match")
    inside = (places > before + slack) & (places < signal.shape[1] - (length - before) - slack)
    places = np.array(places[inside], np.float64)
    if len(places) < MIN_BEATS:
        return None
    used = np.array(readable[:, inside], np.uint8, order="C")
    means, weights = np.empty((len(signal), length), np.float32), np.empty(len(signal), np.float32)
    cdef double[::1] at = places
    cdef uint8_t[:, ::1] usable = used
    cdef float[:, ::1] mean = means
    cdef float[::1] weight = weights
    cdef fb_beats beats = fb_beats(
        &signal[0, 0], signal.shape[0], signal.shape[1], rate_hz, at.shape[0], &at[0], &usable[0, 0], before, length
    )
    cdef float[::1] work = np.empty(fb_average_work_size(&beats), np.float32)
    with nogil:
        fb_average(&beats, &work[0], &mean[0, 0], &weight[0])
    return means, weights, places[used.any(axis=0)]


def networks(const float[:, ::1] weights, const int[::1] dilations, const float[:, ::1] inputs):
    cdef int n_layers = dilations.shape[0], n_instants = inputs.shape[0], margin = max(dilations), i
    size = (3 * n_layers + 2) * WIDTH * WIDTH + (n_layers + 2) * WIDTH
    if weights.shape[1] != size or inputs.shape[1] != WIDTH or n_instants % FB_LANDMARK_BLOCK or min(dilations) < 1:
        raise ValueError("the weights or the inputs do not fit the network")
    outputs = np.empty((weights.shape[0], n_instants, WIDTH), np.float32)
    cdef float[:, :, ::1] out = outputs
    cdef float[::1] work = np.empty(2 * (n_instants + 2 * margin) * WIDTH, np.float32)
    with nogil:
        for i in range(weights.shape[0]):
            fb_landmark_net(&weights[i, 0], &dilations[0], n_layers, margin, &inputs[0, 0], n_instants,
                            &work[0], &out[i, 0, 0])
    return outputs

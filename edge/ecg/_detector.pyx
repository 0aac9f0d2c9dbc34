# distutils: sources = csrc/dsp/front.c csrc/dsp/context.c csrc/dsp/net.c csrc/dsp/shapes.c csrc/dsp/patient.c csrc/dsp/describe.c csrc/dsp/peaks.c csrc/dsp/classify.c csrc/dsp/machine.c csrc/dsp/sight.c csrc/dsp/detector.c
"""The binding of csrc/dsp/detector.h."""

from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

import numpy as np

cdef extern from "detector.h" nogil:
    enum:
        FB_BEAT, FB_SPIKE, FB_EVENTS_PER_S, FB_OUTPUTS, FB_RATE_HZ, FB_TRACE_LEADS
        FB_BEAT_INPUTS, FB_CLASS_INPUTS, FB_FRAME, FB_FRAME_BINS, FB_FRAME_INPUTS

    ctypedef struct fb_leads:
        uint32_t present, still, railed, humming, noisy, clear, quiet, blind

    ctypedef struct fb_event:
        int64_t now, template_id
        double time_s
        int32_t kind, label, dominant, paced, vouched, template_beats
        float template_vt_share, template_correlation, dominant_correlation, width_ms, size_uv
        float beat_logit, ventricular, p_wave, p_midway
        fb_leads leads
        float rhythm[4]
        double lost_s

    ctypedef struct fb_trace:
        float *inputs
        double *times_s
        int32_t *n_leads
        int64_t count, capacity

    ctypedef struct fb_front:
        int n_leads
        int64_t n_bins

    ctypedef struct fb_patient:
        pass

    ctypedef struct fb_memory:
        pass

    ctypedef struct fb_view:
        float qrs
        float rhythm[4]

    ctypedef struct fb_detector:
        fb_front front
        fb_patient patient
        fb_trace *peak_trace
        fb_trace *beat_trace

    size_t fb_net_weight_count()
    int fb_detector_init(fb_detector *, int64_t, int64_t, int, const float *, int, const float *, size_t)
    int fb_detector_feed(fb_detector *, const int32_t *, size_t, uint32_t, fb_event *)
    int fb_detector_finish(fb_detector *, fb_event *)
    void fb_detector_relearn(fb_detector *, int)
    const fb_view *fb_detector_view(fb_detector *)
    void fb_patient_save(const fb_patient *, fb_memory *)
    int fb_patient_restore(fb_patient *, const fb_memory *)
    void fb_front_init(fb_front *, int64_t, int64_t, int, const float *)
    int fb_front_step(fb_front *, const int32_t **, const int32_t *, uint32_t)
    void fb_context_inputs(const fb_front *, int, int64_t, float *)

RATE_HZ = FB_RATE_HZ
BEAT_INPUTS, CLASS_INPUTS, FRAME_INPUTS = FB_BEAT_INPUTS, FB_CLASS_INPUTS, FB_FRAME_INPUTS
FRAME_S = FB_FRAME / <double>FB_RATE_HZ
WEIGHT_COUNT = fb_net_weight_count()


cdef class Detection:
    """Its fields, and those of the next two, are in _detector.pxd."""


cdef class Tick:
    pass


cdef class Spike:
    pass


cdef class Trace:
    cdef fb_trace trace
    cdef object inputs, times_s, n_leads

    def __init__(self, int capacity, int n_inputs):
        cdef float[:, :, ::1] inputs = np.zeros((capacity, FB_TRACE_LEADS, n_inputs), np.float32)
        cdef double[::1] times_s = np.zeros(capacity)
        cdef int32_t[::1] n_leads = np.zeros(capacity, np.int32)
        self.inputs, self.times_s, self.n_leads = inputs.base, times_s.base, n_leads.base
        self.trace = fb_trace(&inputs[0, 0, 0], &times_s[0], &n_leads[0], 0, capacity)

    def rows(self):
        count = self.trace.count
        return self.inputs[:count], self.times_s[:count], self.n_leads[:count]


cdef class Detector:
    cdef fb_detector *state
    cdef const float[::1] weights
    cdef double start_s, rate_hz
    cdef Trace peaks, beats

    def __cinit__(self, rate_num, rate_den, uv_per_count, int main_lead, const float[::1] weights, double start_s=0):
        cdef float[::1] scales = np.array(uv_per_count, np.float32)
        self.state = <fb_detector *>malloc(sizeof(fb_detector))
        if not self.state:
            raise MemoryError
        self.weights, self.start_s, self.rate_hz = weights, start_s, rate_num / rate_den
        if fb_detector_init(
            self.state, rate_num, rate_den, len(scales), &scales[0], main_lead, &weights[0], len(weights)
        ):
            raise ValueError("the detector's rate, leads or weights are out of range")

    def __dealloc__(self):
        free(self.state)

    cdef list wrap(self, const fb_event *events, int count):
        cdef list wrapped = []
        cdef Detection beat
        cdef Tick tick
        cdef Spike spike
        cdef fb_event event
        for event in events[:count]:
            if event.kind == FB_BEAT:
                beat = Detection.__new__(Detection)
                beat.now, beat.now_s = event.now, self.start_s + <double>event.now / <double>FB_RATE_HZ
                beat.time_s, beat.label = self.start_s + max(event.time_s, 0.0), chr(event.label)
                beat.dominant, beat.paced, beat.vouched = event.dominant, event.paced, event.vouched
                beat.beat_logit, beat.ventricular = event.beat_logit, event.ventricular
                beat.template_id, beat.template_beats = event.template_id, event.template_beats
                beat.template_correlation, beat.template_vt_share = event.template_correlation, event.template_vt_share
                beat.dominant_correlation, beat.tachycardia = event.dominant_correlation, event.rhythm[1]
                beat.p_wave, beat.p_midway = event.p_wave, event.p_midway
                beat.width_ms, beat.size_uv = event.width_ms, event.size_uv
                beat.fibrillation, beat.standstill, beat.lost_s = event.rhythm[2], event.rhythm[3], event.lost_s
                wrapped.append(beat)
            elif event.kind == FB_SPIKE:
                spike = Spike.__new__(Spike)
                spike.now_s = self.start_s + <double>event.now / <double>FB_RATE_HZ
                spike.time_s = self.start_s + max(event.time_s, 0.0)
                wrapped.append(spike)
            else:
                tick = Tick.__new__(Tick)
                tick.now, tick.now_s = event.now, self.start_s + <double>event.now / <double>FB_RATE_HZ
                tick.judged_s = self.start_s + event.time_s
                tick.present, tick.still, tick.railed = event.leads.present, event.leads.still, event.leads.railed
                tick.humming, tick.noisy, tick.clear = event.leads.humming, event.leads.noisy, event.leads.clear
                tick.quiet, tick.blind, tick.lost_s = event.leads.quiet, event.leads.blind, event.lost_s
                tick.beating, tick.tachycardia = event.rhythm[0], event.rhythm[1]
                tick.fibrillation, tick.standstill = event.rhythm[2], event.rhythm[3]
                wrapped.append(tick)
        return wrapped

    def feed(self, const int32_t[:, ::1] counts, uint32_t ignored=0):
        cdef size_t n_frames = counts.shape[0]
        cdef int count
        if counts.shape[1] != self.state.front.n_leads:
            raise ValueError(f"a block has {counts.shape[1]} leads, and its stream {self.state.front.n_leads}")
        if not n_frames:
            return []
        cdef size_t room = FB_EVENTS_PER_S * (<size_t>(n_frames / self.rate_hz) + 1)
        cdef fb_event *events = <fb_event *>malloc(room * sizeof(fb_event))
        if not events:
            raise MemoryError
        try:
            with nogil:
                count = fb_detector_feed(self.state, &counts[0, 0], n_frames, ignored, events)
            return self.wrap(events, count)
        finally:
            free(events)

    def finish(self):
        cdef fb_event events[FB_EVENTS_PER_S]
        return self.wrap(events, fb_detector_finish(self.state, events))

    def relearn(self, bint vouched=False):
        fb_detector_relearn(self.state, vouched)

    def save(self):
        cdef fb_memory memory
        fb_patient_save(&self.state.patient, &memory)
        return (<char *>&memory)[:sizeof(memory)]

    def restore(self, bytes saved):
        cdef fb_memory memory
        if len(saved) != sizeof(memory):
            return False
        memcpy(&memory, <char *>saved, sizeof(memory))
        return fb_patient_restore(&self.state.patient, &memory) == 0

    def view(self):
        cdef const fb_view *view = fb_detector_view(self.state)
        return view.qrs, view.rhythm[0], view.rhythm[1], view.rhythm[2], view.rhythm[3]

    def trace(self, int capacity):
        self.peaks, self.beats = Trace(capacity, FB_BEAT_INPUTS), Trace(capacity, FB_CLASS_INPUTS)
        self.state.peak_trace, self.state.beat_trace = &self.peaks.trace, &self.beats.trace
        return self.peaks, self.beats


def context_inputs(rate_num, rate_den, uv_per_count, const int32_t[:, ::1] counts):
    cdef float[::1] scales = np.array(uv_per_count, np.float32)
    cdef int lead, n_leads = counts.shape[1]
    if n_leads != len(scales) or not 0 < n_leads <= FB_TRACE_LEADS or rate_num < 100 * rate_den:
        raise ValueError("the rate or the leads are out of range")
    cdef int64_t frame = 0, n_frames = counts.shape[0] * rate_den * FB_RATE_HZ // (rate_num * FB_FRAME)
    cdef float[:, :, ::1] inputs = np.zeros((n_leads, n_frames + 1, FB_FRAME_INPUTS), np.float32)
    cdef const int32_t *at = &counts[0, 0]
    cdef const int32_t *end = at + counts.shape[0] * n_leads
    cdef fb_front *front = <fb_front *>malloc(sizeof(fb_front))
    if not front:
        raise MemoryError
    fb_front_init(front, rate_num, rate_den, n_leads, &scales[0])
    while fb_front_step(front, &at, end, 0):
        if front.n_bins == FB_FRAME_BINS * (frame + 3):  # two frames later, its spikes have been cut out
            for lead in range(n_leads):
                fb_context_inputs(front, lead, frame, &inputs[lead, frame, 0])
            frame += 1
    free(front)
    return inputs.base[:, :frame]

# What the detector reports. The compiled rhythm reads these fields directly.

from libc.stdint cimport int32_t, int64_t


cdef class Detection:
    cdef readonly int64_t now, template_id
    cdef readonly double now_s, time_s, beat_logit, ventricular, p_wave, p_midway, width_ms, size_uv
    cdef readonly double template_vt_share, template_correlation, dominant_correlation
    cdef readonly double lost_s, tachycardia, fibrillation, standstill
    cdef readonly int32_t template_beats
    cdef readonly str label
    cdef readonly bint dominant, paced, vouched


cdef class Tick:
    cdef readonly int64_t now
    cdef readonly double now_s, judged_s, lost_s, beating, tachycardia, fibrillation, standstill
    cdef readonly int32_t present, still, railed, humming, noisy, clear, quiet, blind


cdef class Spike:
    cdef readonly double now_s, time_s

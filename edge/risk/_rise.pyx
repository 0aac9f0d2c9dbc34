# cython: boundscheck=False, wraparound=False, cdivision=True
"""The search for a progressive rise, which `acute_change` makes nine times a minute. NaN is missing."""

import numpy as np

from libc.math cimport INFINITY, isnan

cdef enum:
    REST = 120
    FEWEST = 5
    SETTLING = 30  # the first minutes of a stay, in which a patient comes to rest

SPANS_MIN = (10, 15, 20, 30, 45, 60)
REST_MIN, FEWEST_MIN = REST, FEWEST
cdef double LATE_SHARE = 0.3  # a rise is still going on if this much of it came in its second half
cdef double LONGER_SHARE = 1.1  # a longer span is preferred only if it shows this much more


cdef int known(const double[:] values, int first, int stop, double *out) noexcept:
    cdef int i, count = 0
    for i in range(max(first, 0), stop):
        if not isnan(values[i]):
            out[count] = values[i]
            count += 1
    return count


cdef double ranked(double *values, int count, int rank) noexcept:
    """The value of this rank, by Hoare's selection, which reorders the values."""
    cdef int low = 0, high = count - 1, i, j
    cdef double pivot
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return values[rank]


def rise(
    const double[:] values,
    const double[:] strides=None,
    double step_share=1,
    double allowed_per_min=0,
    double halved_at_min=INFINITY,
    bint settles=False,
):
    cdef double before[REST]
    cdef int n = values.shape[0], count = known(values, n - 3, n, before), span, i, best_span = 0
    cdef double now, start, rest, amount, stride, best = 0, best_start = 0
    if count < 2:
        return None
    now = min(before[count - 2], before[count - 1])
    # The first minutes of a stay hold the stir of admission, and are a poor rest to compare with.
    cdef int longest = n - max(<int>FEWEST, n // 5)
    for span in SPANS_MIN:
        span = min(span, longest)
        count = known(values, n - span - REST, n - span, before) if span > 0 else 0
        if count < FEWEST:
            continue
        start = ranked(before + count - FEWEST, FEWEST, FEWEST // 2)
        if now <= start:
            continue
        rest = max(start, ranked(before, count, 3 * (count - 1) // 4))
        amount = now - rest - allowed_per_min * span
        if settles and n - span < SETTLING:
            count = known(values, n - span // 2 - FEWEST // 2 - 1, n - span // 2 + FEWEST // 2, before)
            amount = min(amount, (now - ranked(before, count, count // 2)) / LATE_SHARE) if count else 0
        amount /= 1 + span / halved_at_min
        stride = 0
        if strides is not None:
            for i in range(max(strides.shape[0] - span - FEWEST, 0), strides.shape[0]):
                stride = max(stride, strides[i])
        if amount > LONGER_SHARE * best and stride <= step_share * (now - start):
            best, best_start, best_span = amount, start, span
    return (best, best_start, best_span) if best_span else None


def strides(const double[:] values, int count):
    cdef double before[REST]
    cdef int i, seen = 0, first = max(values.shape[0] - SPANS_MIN[len(SPANS_MIN) - 1] - 2 * FEWEST, 0)
    if count < 1:
        raise ValueError("a stride is one minute or more")
    found = np.zeros(values.shape[0] - first)
    cdef double[::1] out = found
    for i in range(first, values.shape[0]):
        if not isnan(values[i]):
            if seen:
                out[i - first] = values[i] - before[max(seen - count, 0)]
            before[seen] = values[i]
            seen += 1
    return found

"""Brings samples to another rate as they come, at a ratio that may change."""

import math

import numpy as np

from edge.samples import MISSING, Counts


class Resampler:
    def __init__(self) -> None:
        self._recent: Counts | None = None
        """The last samples taken in, as far back as the next one out may rest on."""
        self._next = 0.0
        """Where the next sample out lies, counted from the next sample in."""

    def convert(self, counts: Counts, step: float) -> Counts:
        """`step` is the samples in for each sample out. At 1 they pass unchanged."""
        if step == 1:
            self._recent, self._next = counts[-1:], 0.0
            return counts
        # A mean over each step keeps what is too quick for the new rate from folding into the ECG.
        width = max(round(step), 1)
        recent = counts[:1] if self._recent is None else self._recent[-width:]
        known = np.concatenate([np.repeat(recent[:1], width - len(recent), axis=0), recent, counts])
        self._recent = known[-width:]
        n_out = max(math.floor((len(counts) - 1 - self._next) / step) + 1, 0)
        places = self._next + step * np.arange(n_out)
        self._next += step * n_out - len(counts)
        leads = np.where(known == MISSING, np.nan, known).T
        means = (np.convolve(lead, np.full(width, 1 / width), "valid") for lead in leads)
        values = np.column_stack([np.interp(places, np.arange(-1, len(counts)), lead) for lead in means])
        return np.nan_to_num(np.rint(values), nan=MISSING).astype(np.int32)

"""Each minute, from the last five: the averaged beat and every column of minutes.csv."""

from collections import deque
from collections.abc import Iterable, Sequence
from math import isnan
from typing import Any

import numpy as np

from edge.ecg import _beat, _minute, hrv, waves
from edge.ecg.average import GRID_MS, STEP_MS, Average, delay, match, pool, span
from edge.ecg.ischaemia import Ischaemia
from edge.ecg.landmarks import Landmarks, Weights, delineate, irregularity_of
from edge.ecg.own_complex import PWave, QrsWidth, Reshaping
from edge.ecg.own_minute import MinuteReader, OwnMinute, mean_of
from edge.ecg.posture import Fading, Steps, same_conduction
from edge.ecg.repolarisation import Repolarisation, is_judged
from edge.ecg.st_readings import st_readings
from edge.ecg.t_end import TEnd
from edge.events import Event
from edge.events.beats import Episode, Strip
from edge.events.minutes import AveragedBeat, Minute
from edge.samples import StreamInfo
from edge.settings import Settings
from edge.trends.level import ST_COLUMNS

WINDOW_MIN = 5
_SAME_SHAPE = 0.85
"""Below this correlation with the last minutes' QRS, the average starts afresh."""
_OTHER_QRS_MS = 30.0
"""A bundle branch block moves ST by itself. Ischaemia widens the QRS too, but by less than this."""
_NOISY_UV = 25.0
_MAX_NOISE_SHARE = 0.08
"""A lead whose average is noisier than this share of its QRS is not measured."""
_MIN_QRS_UV = 40.0
"""A lead with less is dead: its ST level would be a zero that was never measured."""

_OF_CONDUCTED_BEATS = frozenset({*ST_COLUMNS, "qt_ms", "qtc_ms", "t_complexity", "potassium_index"})
"""In a ventricular rhythm these follow from the odd QRS, and say nothing of ischaemia or repolarisation."""


class MinuteMeter:
    """`weights` replaces the shipped landmark network, for cross-validation."""

    def __init__(
        self, settings: Settings, window_min: int = WINDOW_MIN, weights: Weights | None = None
    ) -> None:
        self._window_min, self._weights = window_min, weights
        self._repolarisation = Repolarisation(settings.limits)
        self._reader, self._parts = MinuteReader(), deque[OwnMinute]()
        self._source: tuple[int, StreamInfo | None] | None = None
        self._paced = False
        self._marks: Landmarks | None = None
        self._most_leads = 0
        self._steps, self._fading = Steps(), Fading()
        self._t_end = TEnd()
        self._qrs_width, self._reshaping, self._p_wave = QrsWidth(), Reshaping(), PWave()
        self._ischaemia = Ischaemia()
        self._widths_ms: deque[float] = deque(maxlen=3)

    def configure(self, settings: Settings) -> None:
        self._repolarisation.limits = settings.limits

    def restore(self, minutes: Iterable[Minute]) -> None:
        """Takes the ST, QTc and QRS baselines from a stay's stored minutes, oldest first."""
        for minute in minutes:
            self._repolarisation.learn(minute)
            if minute.qrs_ms:
                self._reshaping.restore(minute.qrs_ms, minute.qrs_reshaped_ms or 0.0)

    def measure(self, strip: Strip) -> list[Event]:
        """The Minute, then its AveragedBeat if it has one, then any ST episodes and Conditions."""
        return self._add(strip, self._reader.read(strip))

    def measure_all(self, strips: Sequence[Strip]) -> list[list[Event]]:
        """As `measure` of each. It is quicker, since no strip's samples push the rest out of the cache."""
        return list(map(self._add, strips, [self._reader.read(strip) for strip in strips]))

    def _add(self, strip: Strip, own: OwnMinute) -> list[Event]:
        while self._parts and self._parts[0].minute <= strip.minute - self._window_min:
            self._parts.popleft()
        new_source = self._source not in (None, (strip.epoch, strip.info))
        if self._source and self._source[1] != strip.info:
            self._repolarisation.forget_baselines()
            self._steps, self._fading = Steps(), Fading()
            self._t_end = TEnd()
        self._source = (strip.epoch, strip.info)
        if new_source or strip.relearned:
            self._forget_shape()
        latest, paced = own.average, own.paced
        own.average = None  # until it has been aligned with the window's
        self._parts.append(own)

        values: dict[str, Any] = {}
        shown: list[AveragedBeat] = []
        other_qrs = False
        if own.is_measured:
            values = self._rhythm() | own.columns
            if strip.info and latest:
                step = self._steps.feed(strip.minute, latest, 60_000 / mean_of(own.rr_ms) / values["hr_bpm"])
                by_body = step == "body" and paced == self._paced
                average = self._add_average(strip, latest, paced, step is not None)
                shown = self._measure_beat(strip, average, values)
                if own.ventricular:
                    values = {
                        name: value for name, value in values.items() if name not in _OF_CONDUCTED_BEATS
                    }
                before_ms, now_ms = self._last_width_ms(), values.get("qrs_ms")
                other_qrs = bool(before_ms and now_ms and step and abs(now_ms - before_ms) > _OTHER_QRS_MS)
                values |= self._body(strip.minute, average, by_body, values)
        if new_source:  # the minute of a change may hold leads from either side of it
            self._most_leads = 0
        if strip.info:
            values |= {"st_reliable": strip.info.st_reliable, "calibrated": strip.info.calibrated}
        minute = Minute(strip.minute, quality=own.quality, paced=paced, epoch=strip.epoch, **values)
        episodes = self._ischaemia.begin_anew() if new_source or other_qrs else []
        return [minute, *shown, *episodes, *self._judge_st(strip, minute, shown)]

    def finish(self) -> list[Episode]:
        return self._ischaemia.begin_anew()

    def _judge_st(self, strip: Strip, minute: Minute, shown: list[AveragedBeat]) -> list[Event]:
        """Any ST episodes that ended in this minute, then the conditions of `st` and `qtc`."""
        info, latest, readings = strip.info, self._parts[-1].average, []
        if not info:
            return [*self._repolarisation.judge(minute)]
        has_st = minute.st_reliable and any(getattr(minute, column) is not None for column in ST_COLUMNS)
        if shown and latest and has_st and is_judged(minute):
            readings = st_readings(strip, latest, shown[0])
        turned_s = 60.0 * minute.minute if minute.moved else None
        episodes = self._ischaemia.feed(
            readings, info.leads, turned_s, self._repolarisation.limits.st_change_uv
        )
        return [*episodes, *self._repolarisation.judge(minute, self._ischaemia.held_uv)]

    def _forget_shape(self) -> None:
        self._qrs_width.forget()
        self._marks = None
        for part in self._parts:
            part.average = None

    def _rhythm(self) -> dict[str, float]:
        rr_ms, nn_ms, times_s = (
            np.concatenate(column)
            for column in zip(*((p.rr_ms, p.nn_ms, p.nn_times_s) for p in self._parts), strict=True)
        )
        kept = hrv.plausible(nn_ms)
        usual_ms = nn_ms[kept] if 4 * np.count_nonzero(kept) >= len(rr_ms) else rr_ms
        rates = {"hr_bpm": 60_000 / mean_of(rr_ms), "rr_ms": mean_of(usual_ms)}
        return rates | hrv.variability(times_s[kept], nn_ms[kept])

    def _last_width_ms(self) -> float | None:
        return min(self._widths_ms, default=None)

    def _body(self, minute: int, average: Average, stepped: bool, values: dict[str, Any]) -> dict[str, bool]:
        """What the patient's position and the electrodes did to this minute's beat."""
        qrs_ms, amplitude_uv = values.get("qrs_ms"), values.get("qrs_amp_uv")
        moved = stepped and same_conduction(self._last_width_ms(), qrs_ms)
        if qrs_ms:
            self._widths_ms.append(qrs_ms)
        fading = bool(
            qrs_ms and amplitude_uv and self._fading.feed(minute, average, amplitude_uv, qrs_ms, moved)
        )
        return {"moved": moved, "fading": fading}

    def _add_average(self, strip: Strip, latest: Average, paced: bool, stepped: bool) -> Average:
        """Adds this minute's average to the window, and returns the window's."""
        assert strip.signal_uv is not None
        if earlier := [part.average for part in self._parts if part.average]:
            later_ms, likeness = match(pool(earlier), latest)
            if stepped or likeness < _SAME_SHAPE or paced != self._paced:
                self._forget_shape()
            else:
                delay(earlier, later_ms)
                if self._marks:
                    self._marks = self._marks.later(later_ms)
        else:
            self._marks = None
        if paced != self._paced:
            self._t_end = TEnd()
        self._paced = paced
        self._parts[-1].average = latest
        window = pool([part.average for part in self._parts if part.average])
        for lead, first_uv in enumerate(strip.signal_uv[0].tolist()):
            if isnan(first_uv) and np.isnan(strip.signal_uv[::50, lead]).all():
                window.weight[lead] = 0
        return window

    def _measure_beat(self, strip: Strip, average: Average, values: dict[str, Any]) -> list[AveragedBeat]:
        """Adds the beat's measurements to `values`."""
        assert strip.info and strip.signal_uv is not None
        minute, info = strip.minute, strip.info
        sizes_uv, noises_uv = _beat.peaks_to_peaks(average.signal_uv[:, span(-80, 80)]), average.noises_uv()
        usable = [
            lead
            for lead, size_uv in enumerate(sizes_uv)
            if size_uv > _MIN_QRS_UV and noises_uv[lead] < max(_MAX_NOISE_SHARE * size_uv, _NOISY_UV / 2)
        ]
        if not usable:
            return []
        # A noisy lead fades out of the spatial velocity, so that no landmark jumps as it comes and goes.
        trusts = [1 / (1 + (noises_uv[lead] / _NOISY_UV) ** 4) for lead in usable]
        irregularity = irregularity_of(np.concatenate([part.rr_ms for part in self._parts]))
        marks = self._marks = delineate(
            average.signal_uv.take(usable, axis=0)
            * np.array([[t / max(trusts)] for t in trusts], np.float32),
            values["rr_ms"],
            irregularity,
            self._marks,
            self._weights,
            self._t_end.usual_qt_ms(values["rr_ms"]),
        )
        signal_uv = waves.zeroed(average.signal_uv, marks)
        for lead in set(range(len(signal_uv))) - set(usable):
            signal_uv[lead] = np.nan
        marks = self._qrs_width.checked(signal_uv, marks)
        values["p_lingers"] = self._p_wave.lingers(signal_uv, marks)
        marks = self._t_end.checked(minute, signal_uv, marks, values["rr_ms"])
        values |= waves.intervals(marks, values["rr_ms"])
        values["qrs_reshaped_ms"] = self._reshaping.feed(values["qrs_ms"], self._qrs_width.stretched_ms)
        values |= waves.st_levels(
            signal_uv, marks, info, _minute.resolutions_uv(strip.signal_uv, info.rate_hz)
        )
        self._most_leads = max(self._most_leads, len(usable))
        # Over fewer leads, these would show a step that the heart never made.
        if len(usable) == self._most_leads:
            usable_uv = signal_uv.take(usable, axis=0)
            values["qrs_amp_uv"] = waves.qrs_amplitude(usable_uv, marks)
            values |= waves.t_shape(usable_uv, marks, [info.leads[lead] for lead in usable])
        grid = (1000 / STEP_MS, float(GRID_MS[0]))
        return [
            AveragedBeat(
                minute,
                info.leads,
                signal_uv.T.astype(np.float32),
                *grid,
                len(average.times_s),
                marks.p_on,
                marks.p_off,
                marks.qrs_on,
                marks.qrs_off,
                marks.t_off,
            )
        ]

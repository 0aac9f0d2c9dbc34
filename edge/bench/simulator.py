"""A simulated patient, played like a record, with the truth of every beat and minute."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.bench.conduction import Conduction, Wave
from edge.bench.course import Course, Occasion
from edge.bench.dipole import FROM_ELECTRODES, LEAD_VECTORS, LEADS, Floats, Heart, rotation
from edge.bench.pacemaker import add_pulses
from edge.bench.scenario import MAX_HOURS, Rhythm, Scenario, load_scenario, seconds
from edge.errors import InputError
from edge.samples import MAX_COUNT, MISSING, NO_ELECTRODE, Block, Electrode, StreamInfo

_MAX_UV = 32_000
_RAMP_HZ = 0.1
_ONSET_GRID_HZ = 4000
_TAIL_S = 7
"""The longest that a cycle's waves can outlast the stretch in which it began."""
_NOISE_BANK_S = 200
_ALL_ELECTRODES = ~NO_ELECTRODE
_WITH_NORMAL_BEATS = {
    "sinus", "bigeminy", "trigeminy", "couplets", "v_runs", "af", "flutter", "svt",
    "wenckebach", "mobitz2", "block_2to1",
}  # fmt: skip


class Stretch(NamedTuple):
    """Up to a minute over which the patient's parameters hold still."""

    start_s: float
    end_s: float
    block: Block
    rhythm: Rhythm
    beats: list[tuple[float, str]]
    """R peaks and WFDB symbols; the last may lie just past the end."""
    truth: dict[str, float]
    """Under the column names of minutes.csv."""


class _Body:
    """The state that carries from one stretch to the next."""

    def __init__(self, seed: int, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._rng = rng = np.random.default_rng([seed, 2])
        self.heart = Heart(rng)
        self._conduction = Conduction(np.random.default_rng([seed, 3]))
        self._posture: Floats = np.eye(3)
        self._lead_vectors = LEAD_VECTORS
        self._breath_phase = self._pulse_s = 0.0
        self._tail = np.zeros((round(_TAIL_S * rate_hz), 3), np.float32)
        self._wander_hz = rng.uniform(0.01, 0.12, 4)
        self._wander_mix = rng.normal(0, 0.55, (5, 4)) @ FROM_ELECTRODES
        self._mains_mix = rng.uniform(0.5, 1, 3).astype(np.float32)
        self._fibrillation = rng.uniform(0, 2 * np.pi, (3, 3))
        white = rng.standard_normal((round(_NOISE_BANK_S * rate_hz), 4))
        self._noise = (white @ FROM_ELECTRODES / math.sqrt(2)).astype(np.float32)

    @property
    def view(self) -> Floats:
        return self._posture @ self._lead_vectors

    def undergo(self, kind: str) -> None:
        if kind == "turn":
            self._posture = rotation(self._rng.normal(0, 0.05, 3)) * self._rng.uniform(0.95, 1.05)
        elif kind == "electrode_change":
            self._lead_vectors = LEAD_VECTORS + self._rng.normal(0, 1, (3, 3)) * (0.03, 0.03, 0.12)

    def live(
        self, first: int, count: int, rhythm: Rhythm, p: Mapping[str, float], motion_uv: float
    ) -> tuple[Floats, list[tuple[float, str]]]:
        """The next `count` samples in µV, and their beats."""
        start_s, end_s = first / self._rate_hz, (first + count) / self._rate_hz
        self.heart.parameters = p
        breath = (self._breath_phase, p["breaths_per_min"] / 60)
        self._breath_phase = (breath[0] + 2 * np.pi * breath[1] * (end_s - start_s)) % (2 * np.pi)
        signal = np.zeros((count + len(self._tail), 3), np.float32)
        signal[: len(self._tail)] = self._tail
        waves = self._conduction.waves(start_s, end_s, rhythm, p, breath)
        if p["pace_mv"]:
            add_pulses(signal, self._pulses_s(waves, start_s, end_s, p["pace_bpm"]), p, self._rate_hz)
            waves = [wave for wave in waves if wave[1] != "spike"]
        beats = self._draw(signal, start_s, waves, breath)
        signal, self._tail = signal[:count], signal[count:]

        time_s = (first + np.arange(count)) / self._rate_hz
        if rhythm in ("af", "vf"):
            signal += self._fibrillate(
                time_s, *((6.5, 0.22 * p["p_uv"]) if rhythm == "af" else (4.8, 0.4 * p["r_uv"]))
            )
        signal += self._wander(time_s, breath) * np.float32(p["wander_uv"])
        offset = self._rng.integers(len(self._noise) - count)
        signal += self._noise[offset : offset + count] * np.float32(p["noise_uv"])
        signal += _sine(time_s * p["mains_hz"])[:, None] @ (self._mains_mix[None] * np.float32(p["mains_uv"]))
        if motion_uv:
            signal += self._motion(time_s) * motion_uv
        if p["ramp_uv"]:
            signal += (p["ramp_uv"] * (np.abs(2 * ((time_s * _RAMP_HZ + 0.25) % 1) - 1) - 0.5))[:, None]
        return signal, beats

    def _pulses_s(self, waves: list[Wave], start_s: float, end_s: float, pace_bpm: float) -> list[float]:
        """From `start_s`: in place of the rhythm's own spikes, or at a rate that heeds no beat."""
        if not pace_bpm:
            return [at - start_s for at, shape, _ in waves if shape == "spike"]
        onsets_s = np.arange(max(self._pulse_s, start_s), end_s, 60 / pace_bpm)
        self._pulse_s = onsets_s[-1] + 60 / pace_bpm if len(onsets_s) else self._pulse_s
        return (onsets_s - start_s).tolist()

    def _draw(
        self, signal: Floats, start_s: float, waves: list[Wave], breath: tuple[float, float]
    ) -> list[tuple[float, str]]:
        """Adds the waves, each from a table of its shape at every fraction of a sample."""
        phases = math.ceil(_ONSET_GRID_HZ / self._rate_hz)
        beats: list[tuple[float, str]] = []
        for shape in sorted({shape for _, shape, _ in waves}):
            onsets_s, symbols = zip(
                *((at, symbol) for at, kind, symbol in waves if kind == shape), strict=True
            )
            timing = self.heart.timing(shape)
            length = math.ceil(timing.end / 1000 * self._rate_hz) + 1
            ms = (np.arange(length) + np.arange(phases)[:, None] / phases) * (1000 / self._rate_hz)
            table = self.heart.dipole(shape, ms.astype(np.float32))
            ticks = np.rint((np.array(onsets_s) - start_s) * self._rate_hz * phases).astype(int)
            since_s = ticks / phases / self._rate_hz
            # Breathing swings the heart about the forward axis and moves it from the chest wall.
            swing = np.sin(breath[0] + 2 * np.pi * breath[1] * since_s)[:, None, None] * (shape != "triangle")
            views = (
                np.eye(3) + swing * np.array([[0.03, 0.04, 0], [-0.04, 0.03, 0], [0, 0, 0.05]])
            ) @ self.view
            if shape == "twisting":
                views = self.heart.twist(start_s + since_s) @ views
            drawn = table[-ticks % phases] @ views.astype(np.float32)
            for at, wave in zip((-(-ticks // phases)).tolist(), drawn, strict=True):
                signal[at : at + length] += wave
            if symbols[0]:
                beats += zip((start_s + since_s + timing.peak / 1000).tolist(), symbols, strict=True)
        return sorted(beats)

    def _fibrillate(self, time_s: Floats, hz: float, size_uv: float) -> Floats:
        """Three wandering oscillators, one along each axis, that wax and wane."""
        t, (a, b, c) = time_s[:, None], self._fibrillation
        cycles = hz * t * (0.93, 1, 1.09) + 0.5 * np.sin(1.9 * t + a) + 0.25 * np.sin(4.7 * t + b)
        waves = (_sine(cycles) + 0.2 * _sine(2 * cycles + 0.1)) * (1 + 0.4 * np.sin(2.3 * t + c))
        return size_uv * waves @ self.view

    def _wander(self, time_s: Floats, breath: tuple[float, float]) -> Floats:
        since_s = (time_s - time_s[0]).astype(np.float32)
        hz = np.append(self._wander_hz, breath[1])
        phase = np.append(2 * np.pi * (self._wander_hz * time_s[0] % 1), breath[0])
        waves = np.sin(
            (2 * np.pi * hz).astype(np.float32)[:, None] * since_s + phase.astype(np.float32)[:, None]
        )
        return waves.T @ self._wander_mix.astype(np.float32)

    def _motion(self, time_s: Floats) -> Floats:
        """Electrode motion from 0.5 to 12 Hz with muscle noise, of about unit RMS, faded in and out."""
        hz = np.fft.rfftfreq(len(time_s), 1 / self._rate_hz)
        shape = np.where(hz < 0.5, 0, 1 / np.sqrt(1 + (hz / 3) ** 2) / np.sqrt(1 + (hz / 12) ** 4) + 0.03)
        white = np.fft.rfft(self._rng.standard_normal((len(time_s), 4)), axis=0)
        noise = np.fft.irfft(white * shape[:, None], len(time_s), axis=0) @ FROM_ELECTRODES
        fade = np.minimum(np.minimum(time_s - time_s[0], time_s[-1] - time_s) / 0.3, 1)
        return noise * fade[:, None] / (noise.std() or 1)


def _sine(cycles: Floats) -> Floats:
    return np.sin((cycles - np.floor(cycles)).astype(np.float32) * np.float32(2 * np.pi))


class SimulatedPatient:
    """Has a record's shape. The same seed gives the same samples, however long the run."""

    def __init__(self, scenario: Scenario, seed: int, length_s: float, rate_hz: float) -> None:
        self.scenario, self.seed, self.name = scenario, seed, scenario.name
        self.info = StreamInfo.at_rate(
            rate_hz, (*LEADS[:2], "III", *LEADS[2:]) if scenario.lead_iii else LEADS
        )
        settings = (
            scenario.start,
            *(values for change in scenario.change for values in (change.to, change.by)),
        )
        self.needs_24_bits = any(values.get("pace_mv") for values in settings)
        self.n_samples = max(round(length_s * self.info.rate_hz), 1)
        self.duration_s = self.n_samples / self.info.rate_hz

    def stretches(self) -> Iterator[Stretch]:
        rate_hz = self.info.rate_hz
        course, body = Course(self.scenario, self.seed, self.duration_s), _Body(self.seed, rate_hz)
        coming = course.occasions[::-1]
        going: list[Occasion] = []
        start_s, first = 0.0, 0
        while first < self.n_samples:
            end_s = course.next_step(start_s)
            while coming and coming[-1].start_s <= start_s:
                going.append(coming.pop())
                body.undergo(going[-1].care.kind)
            going = [occasion for occasion in going if occasion.end_s > start_s]
            if count := math.ceil(end_s * rate_hz - 1e-6) - first:
                rhythm, p = course.rhythm(start_s), course.parameters((start_s + end_s) / 2)
                motion_uv = sum(o.care.size_uv for o in going if o.care.kind in ("turn", "motion"))
                signal, beats = body.live(first, count, rhythm, p, motion_uv)
                block = self._block(signal[: self.n_samples - first], going)
                yield Stretch(start_s, end_s, block, rhythm, beats, _truth(body, rhythm, p))
            start_s, first = end_s, first + count

    def _block(self, signal_uv: Floats, going: list[Occasion]) -> Block:
        lead_off = NO_ELECTRODE
        for _, _, care in going:
            lead_off |= {"lead_off": Electrode[care.electrode], "electrode_change": _ALL_ELECTRODES}.get(
                care.kind, NO_ELECTRODE
            )
        if self.scenario.lead_iii:
            signal_uv = np.insert(signal_uv, 2, signal_uv[:, 1] - signal_uv[:, 0], axis=1)
        most_uv = MAX_COUNT if self.needs_24_bits else _MAX_UV
        counts = np.rint(np.clip(signal_uv, -most_uv, most_uv)).astype(np.int32)
        counts[:, self.info.spoiled_by(lead_off)] = MISSING
        return Block(counts, lead_off)

    def blocks(self, start_s: float = 0.0, stop_s: float | None = None) -> Iterator[Block]:
        start = round(start_s * self.info.rate_hz)
        stop = self.n_samples if stop_s is None else round(min(stop_s * self.info.rate_hz, self.n_samples))
        at = 0
        for stretch in self.stretches():
            if len(counts := stretch.block.counts[max(start - at, 0) : stop - at]):
                yield Block(counts, stretch.block.lead_off)
            at += len(stretch.block.counts)
            if at >= stop:
                return


def _truth(body: _Body, rhythm: Rhythm, p: Mapping[str, float]) -> dict[str, float]:
    if rhythm not in _WITH_NORMAL_BEATS:
        return {}
    atrial = (
        {} if rhythm in ("af", "flutter", "svt", "wenckebach") else {"pr_ms": p["pr_ms"], "p_ms": p["p_ms"]}
    )
    return atrial | body.heart.truth(body.view)


def simulate(
    patient: str | Path | Scenario, seed: int = 1, hours: float | None = None, fs: float | None = None
) -> SimulatedPatient:
    """A shipped patient or a scenario; `hours` and `fs` override the scenario's own length and rate."""
    scenario = patient if isinstance(patient, Scenario) else load_scenario(patient)
    if scenario.record:
        raise InputError(
            f"{scenario.name} plays a record, so there is nothing to simulate; use `forebeat replay`"
        )
    length_s = seconds(scenario.length or "1h") if hours is None else hours * 3600
    if not 0 < length_s <= MAX_HOURS * 3600:
        raise InputError(
            f"cannot simulate {length_s / 3600:g} hours; ask for more than 0 and at most {MAX_HOURS}"
        )
    fs = scenario.rate_hz if fs is None else fs
    if seed < 0 or not math.isfinite(fs):
        raise InputError("the seed must be 0 or more, and the rate a number of Hz")
    return SimulatedPatient(scenario, seed, length_s, fs)

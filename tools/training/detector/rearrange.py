"""Lays a patient's own beats out in rhythms that the public records have too little of."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tools.datasets.reference import Times
from tools.training.detector.corpus import CONDUCTED, PACED, UNKNOWN, Labelled, Signal

PEAK_S = 0.28
"""Where the R peak lies in what `own_beats` returns."""
_AFTER_S = 0.5
_QRS_S = 0.07
_P_ONLY = "p"
_CONDUCTED = "c"
Plan = list[tuple[float, float, str]]
"""Each beat's time, interval and kind."""


def varied_plan(rng: Generator, duration_s: float) -> Plan:
    plan: Plan = []
    time_s, usual_s = rng.uniform(0.3, 1), 60 / rng.uniform(45, 130)
    rhythms = [
        "sinus",
        "rate",
        "af",
        "stop",
        "block",
        "other",
        "other",
        "vt",
        "vt",
        "vt",
        "bigeminy",
        "escape",
        "wide",
    ]
    rhythm = "sinus" if rng.random() < 0.55 else rng.choice(rhythms)
    while time_s < duration_s:
        end_s = time_s + rng.uniform(4, 20) * (rng.choice([0.3, 1, 3]) if rhythm == "other" else 1)
        rr_s = {
            "rate": 60 / np.exp(rng.uniform(np.log(18), np.log(310))),
            "vt": 60 / np.exp(rng.uniform(np.log(90), np.log(280))),
            "wide": 60 / rng.uniform(40, 85),
        }.get(rhythm, usual_s)
        silent, jitter = rng.random() < 0.4, rng.choice([0.02, 0.1]) if rhythm == "vt" else 0.02
        end_s = time_s + rng.uniform(1, 3.5) if rhythm == "vt" and rng.random() < 0.6 else end_s
        count, ratio = 0, rng.integers(2, 5)
        if rhythm == "escape":  # the atria go on at their own pace
            kind, step_s = rng.choice(["V", "N"]), rng.uniform(1.4, 3.5)
            plan += [(at_s, step_s, kind) for at_s in np.arange(time_s + step_s, end_s, step_s)]
        while time_s < end_s:
            count += 1
            step_s, kind = rr_s * rng.normal(1, jitter), "V" if rhythm in ("vt", "wide") else "N"
            if rhythm == "af":
                step_s = 0.25 + rng.gamma(3, max(0.8 * rr_s - 0.25, 0.1) / 3)
            elif rhythm == "bigeminy" and count % ratio < 2:
                step_s, kind = (step_s * 1.35, "N") if count % ratio else (max(step_s * 0.65, 0.3), "V")
            elif rhythm == "other":
                kind = _CONDUCTED
            elif rhythm in ("stop", "escape") or (rhythm == "block" and count % ratio == 0):
                kind = _P_ONLY
            time_s += step_s
            if not (rhythm == "stop" and silent):
                plan.append((time_s, step_s, kind))
        rhythm = rng.choice(rhythms) if rhythm == "sinus" else "sinus"
    return [beat for beat in plan if beat[0] < duration_s - 0.6]


def hurried_plan(rng: Generator, duration_s: float) -> Plan:
    """Sinus tachycardia, flutter or fast AF. Conducted beats, however wide, seldom pass 155 a minute."""
    rr_s, count = 60 / rng.uniform(95, 155), int(4 * duration_s)
    steps_s = rr_s * rng.normal(1, 0.012, count)
    if rng.random() < 0.5:
        steps_s = 0.3 + rng.gamma(3, (rr_s - 0.28) / 3, count)
    beats = zip(rng.random() + np.cumsum(steps_s), steps_s, strict=True)
    return [(time_s, step_s, "N") for time_s, step_s in beats if time_s < duration_s - 0.6]


def own_beats(source: Labelled, label: str, rng: Generator) -> list[Signal]:
    """Beats of one shape that have room around them, with their ends brought to zero."""
    gaps_s = np.diff(source.beats_s, prepend=0, append=source.duration_s)
    room = (gaps_s[:-1] > (0.3 if label == "V" else 0.55)) & (gaps_s[1:] > 0.6) & (source.labels == label)
    found = np.flatnonzero(room)
    if not len(found):
        return []
    first = rng.integers(max(len(found) - 12, 1))
    before, after = int(PEAK_S * source.rate_hz), int(_AFTER_S * source.rate_hz)
    offsets_s = np.arange(-before, after) / source.rate_hz
    start_s = -0.14 if label == "V" else -PEAK_S  # before an early beat lies another's T wave
    fade = np.clip(np.minimum(offsets_s - start_s, _AFTER_S - offsets_s) / 0.05, 0, 1)[:, None]
    beats: list[Signal] = []
    for at in np.rint(source.beats_s[found[first : first + 12]] * source.rate_hz).astype(int):
        beat = np.nan_to_num(source.signal_uv[at - before : at + after])
        left = beat[np.searchsorted(offsets_s, start_s + 0.02)]
        ramp = np.clip((offsets_s - start_s) / (_AFTER_S - start_s), 0, 1)[:, None]
        beats.append((beat - left - ramp * (beat[-1] - left)) * fade)
    model = beats[rng.integers(len(beats))]
    return [beat for beat in beats if np.sum((beat - model) ** 2) <= 0.3 * np.sum(model**2)]


def usual_label(source: Labelled) -> str:
    labels, counts = np.unique(source.labels[source.labels != "V"], return_counts=True)
    return str(labels[counts.argmax()]) if len(labels) else "N"


def _conducted_otherwise(examples: dict[str, list[Signal]], offsets_s: Times, rng: Generator) -> list[Signal]:
    """Sinus beats of another shape, with their P wave, as bundle branch block or turning in bed gives."""
    n_leads, step_s = examples["N"][0].shape[1], offsets_s[1] - offsets_s[0]
    mix = np.eye(n_leads) + rng.normal(0, 0.5, (n_leads, n_leads))
    if rng.random() < 0.25:
        return [beat @ mix for beat in examples["N"]]
    atrial = np.clip((-0.06 - offsets_s) / 0.02, 0, 1)[:, None]
    borrowed = bool(examples["V"]) and rng.random() < 0.4
    wider, late = rng.uniform(1, 1.9), int(rng.uniform(0.02, 0.05) / step_s)
    second = rng.normal(0, 0.6, (n_leads, n_leads)) * rng.integers(2)
    slowed_s = np.minimum(offsets_s, np.maximum(-0.04 + (offsets_s + 0.04) / wider, offsets_s - 0.05))
    taken = np.rint((slowed_s - offsets_s[0]) / step_s).astype(int)
    beats: list[Signal] = []
    for at, beat in enumerate(examples["N"]):
        if borrowed:
            rest = np.roll(examples["V"][at % len(examples["V"])], late // 2, 0)
        else:
            rest = beat[taken] * (1 - atrial)
            rest = rest @ mix + np.roll(rest, late, 0) @ second
        beats.append(
            beat * atrial + rest * (1 - atrial) * np.clip((_AFTER_S - offsets_s) / 0.05, 0, 1)[:, None]
        )
    return beats


def _ventricular(beats: list[Signal], offsets_s: Times, rng: Generator) -> list[Signal]:
    """Normal beats made wide, turned to another axis, with no P wave and a T wave that opposes the QRS."""
    n_leads, wider = beats[0].shape[1], rng.uniform(1.5, 2.6)
    mix = rng.normal(0, 0.8, (n_leads, n_leads)) + np.diag(rng.choice([-0.6, 0.6], n_leads))
    taken = np.searchsorted(offsets_s, offsets_s / wider)
    qrs = np.clip((0.085 * wider - np.abs(offsets_s)) / 0.05, 0, 1)[:, None]
    t_wave = np.exp(-0.5 * ((offsets_s - rng.uniform(0.22, 0.3)) / rng.uniform(0.05, 0.08)) ** 2)[:, None]
    t_wave *= rng.uniform(0.4, 1.2) / t_wave.sum()
    wide = [(beat[taken] * qrs) @ mix for beat in beats]
    return [beat - t_wave * beat.sum(0) for beat in wide]


def rearranged(source: Labelled, plan: Plan, duration_s: float, rng: Generator) -> Labelled | None:
    usual = next(
        (kind for kind in (PACED, UNKNOWN) if 2 * np.sum(source.labels == kind) > len(source.labels)),
        CONDUCTED,
    )
    examples = {"N": own_beats(source, usual_label(source), rng), "V": own_beats(source, "V", rng)}
    if not examples["N"]:
        return None
    rate_hz = source.rate_hz
    before = int(PEAK_S * rate_hz)
    offsets_s = (np.arange(len(examples["N"][0])) - before) / rate_hz
    t_wave = np.clip((offsets_s - 0.1) / 0.08, 0, 1)[:, None]
    if rng.random() < 0.15:  # tall T waves, up to 1.3 times the QRS
        mean = np.mean(examples["N"], 0)
        tall = rng.uniform(0.5, 1.3) * np.abs(mean).max(0) / (np.abs(mean * t_wave).max(0) + 20)
        examples["N"] = [beat + mean * t_wave * (np.clip(tall, 1, 6) - 1) for beat in examples["N"]]
    p_wave = np.clip((-0.08 - offsets_s) / 0.03, 0, 1)[:, None] * rng.uniform(0.8, 2.5)
    examples[_CONDUCTED] = _conducted_otherwise(examples, offsets_s, rng)
    if not examples["V"] or rng.random() < 0.2:
        examples["V"] = _ventricular(examples["N"], offsets_s, rng)
    scales = np.exp(rng.normal(-0.15, 0.45, 2))
    for kind, scale in zip(("V", _CONDUCTED), scales, strict=True):
        after_p = 1 + (scale - 1) * (offsets_s[:, None] > (-1 if kind == "V" else -0.07))
        examples[kind] = [beat * after_p for beat in examples[kind]]
    signal_uv = np.zeros((int(duration_s * rate_hz), source.signal_uv.shape[1]), np.float32)
    beats = []
    for time_s, step_s, kind in plan:
        choices = examples.get(kind, examples["N"])
        beat = choices[rng.integers(len(choices))] * (p_wave if kind == _P_ONLY else 1)
        squeeze = min(1.0, (step_s / 0.75) ** 0.8)  # the QRS keeps its width at any rate
        beyond_s = np.maximum(np.abs(offsets_s) - _QRS_S, 0) * np.sign(offsets_s)
        taken = np.rint((offsets_s + beyond_s * (1 / squeeze - 1)) * rate_hz).astype(int) + before
        if (first := int(time_s * rate_hz) - before) >= 0:
            signal_uv[first : first + len(beat)] += beat[np.clip(taken, 0, len(beat) - 1)]
            if kind != _P_ONLY:
                beats.append((time_s, "V" if kind == "V" else usual))
    times_s, labels = zip(*beats, strict=True) if beats else ((), ())
    return replace(
        source,
        signal_uv=signal_uv,
        beats_s=np.array(times_s),
        labels=np.array(labels, str),
        unlabelled=(),
        rhythms=(),
    )

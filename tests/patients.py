"""Simulated ECGs, and the fast stage run over them, for tests."""

from typing import NamedTuple

import numpy as np

from edge.bench.scenario import Change, Scenario
from edge.bench.simulator import simulate
from edge.fast_stage import FastStage
from edge.samples import Block, StreamInfo
from edge.settings import Settings
from tools.evaluation.play import Played

LEADS = ("I", "II", "V")


class Ecg(NamedTuple):
    signal_uv: np.ndarray
    beats_s: np.ndarray
    symbols: np.ndarray


def ecg(length_s, changes=(), rate_hz=250, seed=1, rhythm="sinus", **start):
    """Each change is a time and a rhythm, and maybe a heart rate."""
    steps = tuple(
        Change(at, rhythm=kind, to=dict(zip(["hr_bpm"], bpm, strict=False))) for at, kind, *bpm in changes
    )
    start = {"pvc_per_min": 0, "pac_per_min": 0, **start}
    patient = simulate(Scenario(length=length_s, rhythm=rhythm, start=start, change=steps), seed, fs=rate_hz)
    stretches = list(patient.stretches())
    beats = [beat for stretch in stretches for beat in stretch.beats if beat[0] < length_s]
    signal_uv = patient.info.to_uv(np.concatenate([stretch.block.counts for stretch in stretches]))
    return Ecg(signal_uv, np.array([beat[0] for beat in beats]), np.array([beat[1] for beat in beats]))


def watch(signal_uv, rate_hz=250, settings=None, leads=LEADS, status=None):
    """`status` maps seconds to the front end's flags from then on, as Block's keywords."""
    info = StreamInfo.at_rate(rate_hz, leads[: signal_uv.shape[1]])
    stage, played, counts = FastStage(info, settings or Settings()), Played(), info.quantise(signal_uv)
    status = {0: {}, **(status or {})}
    pieces = np.split(counts, [int(second * rate_hz) for second in status][1:])
    for piece, flags in zip(pieces, status.values(), strict=True):
        played.add(stage.feed(Block(piece, **flags)))
    played.add(stage.finish())
    return played


def raised(played):
    return {change.alarm for change in played.changes}

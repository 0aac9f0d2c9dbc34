"""The bench's simulated patients as examples, since bench engineers play such signals into the box."""

import numpy as np

from edge.bench.scenario import Rhythm, Scenario
from edge.bench.simulator import simulate
from edge.records.annotations import AAMI_CLASS
from tools.training.detector.corpus import CONDUCTED, PACED, Labelled

RATE_HZ = 360
LENGTH_S = 70
FIRST_SEED = 1_000_000
"""Far from the seeds that tests and evaluations use."""
_RHYTHMS: tuple[Rhythm, ...] = ("sinus", "sinus", "sinus", "af", "bigeminy", "block_2to1", "paced", "vt")


def simulated_patient(seed: int) -> Labelled:
    rng = np.random.default_rng(seed)
    rhythm = _RHYTHMS[seed % len(_RHYTHMS)]
    hr_bpm = rng.uniform(120, 220) if rhythm == "vt" else np.exp(rng.uniform(np.log(35), np.log(170)))
    start = {"hr_bpm": hr_bpm, "qrs_ms": rng.uniform(75, 170 if hr_bpm < 110 else 115), "pvc_per_min": 4}
    scenario = Scenario(length=LENGTH_S, rhythm=rhythm, start=start | {"pac_per_min": 3})
    patient = simulate(scenario, FIRST_SEED + seed, fs=RATE_HZ)
    stretches = list(patient.stretches())
    beats = [beat for stretch in stretches for beat in stretch.beats if beat[0] < LENGTH_S]
    signal_uv = patient.info.to_uv(np.concatenate([stretch.block.counts for stretch in stretches]))
    labels = [PACED if symbol == "/" else AAMI_CLASS[symbol] for _, symbol, *_ in beats]
    labels = [CONDUCTED if label == "N" and rhythm == "block_2to1" else label for label in labels]
    return Labelled(
        f"simulated{seed}", RATE_HZ, signal_uv, np.array([beat[0] for beat in beats]), np.array(labels)
    )

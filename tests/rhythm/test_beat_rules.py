"""Each rule that guards the networks' word on a beat, from both sides."""

from types import SimpleNamespace

from edge.rhythm.beats import BeatJudge
from edge.rhythm.coverage import Coverage
from edge.settings import Patient, Settings


def detection(time_s, **changes):
    unset = (
        "lost_s",
        "ventricular",
        "p_midway",
        "template_vt_share",
        "tachycardia",
        "fibrillation",
        "standstill",
    )
    usual = dict.fromkeys(unset, 0.0) | {"label": "N", "beat_logit": 8.0, "size_uv": 300.0, "width_ms": 20.0}
    usual |= {"dominant": True, "paced": False, "vouched": False, "template_id": 0, "template_beats": 50}
    usual |= {"template_correlation": 1.0, "dominant_correlation": 1.0, "p_wave": 0.9}
    return SimpleNamespace(time_s=time_s, **usual | changes)


def judged(found, running=()):
    judge = BeatJudge(Coverage(1, 0.0))
    for time_s in (1.0, 2.0, 3.0):
        judge.judge(detection(time_s), 60, frozenset(), Settings())
    return judge.judge(found, 60, frozenset(running), Settings())


def test_a_doubtful_peak_counts_only_inside_a_rhythm_that_is_running():
    assert judged(detection(4.0, beat_logit=0.5)).doubted
    assert judged(detection(8.0, beat_logit=0.5)) is None
    assert judged(detection(4.0, beat_logit=0.5, standstill=0.9)) is None
    assert not judged(detection(8.0)).doubted


def test_in_a_standstill_only_a_sure_beat_starts_a_rhythm_or_a_shape():
    assert judged(detection(5.5, beat_logit=2.0, standstill=0.9, template_beats=1)) is None
    assert judged(detection(5.5, beat_logit=2.0, standstill=0.9))
    assert judged(detection(8.0, beat_logit=2.0, standstill=0.9)) is None
    assert judged(detection(8.0, beat_logit=2.0)) and judged(detection(8.0, standstill=0.9))


def test_a_doubtful_peak_that_is_larger_than_any_qrs_is_a_hand_on_the_electrodes():
    assert judged(detection(4.0, beat_logit=0.5, size_uv=5000.0)) is None
    assert judged(detection(4.0, size_uv=5000.0))


def test_a_wave_of_fibrillation_is_no_beat():
    assert judged(detection(4.0, fibrillation=0.9), ["vf"]) is None
    assert judged(detection(4.0, fibrillation=0.1), ["vf"])


def test_a_shape_that_first_came_in_a_ventricular_rhythm_stays_ventricular():
    assert judged(detection(3.4, template_vt_share=0.8)).label == "V"
    assert judged(detection(3.4, template_vt_share=0.1)).label == "N"
    new = detection(3.4, template_vt_share=0.8, template_beats=1)
    assert (judged(new).label, judged(new, ["vt"]).label) == ("N", "V")


def test_in_a_paced_patient_a_wide_beat_just_after_a_spike_is_the_pacemakers():
    def label(paced, spike_s):
        judge = BeatJudge(Coverage(1, 0.0))
        judge.spike(spike_s)
        judge.spike(1.4)
        found = detection(1.0, label="V", dominant=False)
        return judge.judge(found, 60, frozenset(), Settings(patient=Patient(paced=paced))).label

    assert (label(True, 0.92), label(True, 0.5), label(False, 0.92)) == ("Q", "V", "V")


def tick(now_s, noisy, fibrillation=0.0):
    unset = dict.fromkeys(
        ("railed", "still", "humming", "blind", "quiet", "lost_s", "standstill", "tachycardia"), 0
    )
    return SimpleNamespace(
        now_s=now_s, judged_s=now_s, present=1, noisy=noisy, fibrillation=fibrillation, **unset
    )


def test_no_arrest_is_named_in_noise_that_has_never_shown_a_patient():
    def fibrillation(noisy, had_beats):
        coverage = Coverage(1, 0.0)
        if had_beats:
            coverage.beat(detection(0.5), believed=True)
        return [coverage.tick(tick(now_s, noisy, 0.9)) for now_s in range(1, 9)][-1].fibrillation

    assert fibrillation(noisy=1, had_beats=False) == 0
    assert fibrillation(noisy=1, had_beats=True) == fibrillation(noisy=0, had_beats=False) == 0.9

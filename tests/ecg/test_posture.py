"""The body against the heart, and lost beats, on simulated patients."""

import msgspec
import numpy as np
import pytest

from edge.bench.scenario import Change
from edge.ecg.meter import MinuteMeter
from edge.events.alarms import Condition
from edge.settings import Settings
from tests.ecg.test_meter import minutes_of, shape, strips_of

MINUTE = 60 * 250


def st_alarms(strips):
    meter = MinuteMeter(Settings())
    events = [event for strip in strips for event in meter.measure(strip)]
    return [event for event in events if isinstance(event, Condition) and event.alarm == "st"]


def turn(signal_uv):
    angle = np.radians(40)
    signal_uv[round(8.5 * MINUTE) :, 1:] @= 0.7 * np.array(
        [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]], np.float32
    )


def test_a_turn_is_marked_and_raises_no_st_alarm():
    strips, _ = strips_of(14, spoil=turn, start={"st_ii_uv": 200, "st_v_uv": 250})
    minutes = minutes_of(strips)
    assert abs(minutes[-1].st_ii_uv - minutes[5].st_ii_uv) > 100
    assert set() < {minute.minute for minute in minutes if minute.moved} <= {9, 10}
    assert not st_alarms(strips)


def test_an_st_shift_that_goes_on_across_a_turn_still_alarms():
    shift = Change("6min", over="16min", by={"st_ii_uv": -300, "st_v_uv": -300})
    assert st_alarms(strips_of(24, spoil=turn, change=(shift,))[0])


@pytest.mark.parametrize("by", [{"qrs_ms": 40}, {"st_ii_uv": 250}])
def test_a_sudden_change_of_the_heart_is_not_marked(by):
    assert not any(minute.moved for minute in minutes_of(strips_of(12, change=(Change("8min", by=by),))[0]))


@pytest.mark.parametrize(("halved_in_min", "fading"), [(120, True), (25, False), (np.inf, False)])
def test_slow_shrinking_is_an_electrode_and_a_collapse_is_not(halved_in_min, fading):
    def shrink(signal_uv):
        signal_uv *= 0.5 ** (np.arange(len(signal_uv)) / MINUTE / halved_in_min)[:, None]

    assert minutes_of(strips_of(30, spoil=shrink)[0])[-1].fading == fading


def test_beats_that_the_detector_lost_lower_the_quality_and_not_the_rate():
    strips, _ = strips_of(2)
    beats = [beat for i, beat in enumerate(strips[1].beats) if i < 20 or i % 3]
    timed = [
        msgspec.structs.replace(beat, rr_ms=1000 * (beat.time_s - before.time_s))
        for before, beat in zip([strips[0].beats[-1], *beats], beats, strict=False)
    ]
    minute = minutes_of([strips[0], msgspec.structs.replace(strips[1], beats=tuple(timed))])[-1]
    assert minute.hr_bpm == pytest.approx(minutes_of(strips)[-1].hr_bpm, rel=0.04) and minute.quality < 0.7


def test_a_level_below_a_coarse_converters_step_is_missing_and_not_zero():
    def coarsen(signal_uv):
        signal_uv[:] = 200 * np.round((signal_uv - np.median(signal_uv, axis=0)) / 200)

    flat = minutes_of(strips_of(2, spoil=coarsen, start={"st_ii_uv": 0, "st_v_uv": 400})[0])[-1]
    assert flat.st_ii_uv is None and flat.st_v_uv > 250


@pytest.mark.parametrize("qrs_too", [False, True], ids=["in place of the QRS", "beside it"])
def test_marks_on_the_p_wave_change_no_measurement(qrs_too):
    def on_p(strip):
        beats = []
        for beat in strip.beats:
            early = msgspec.structs.replace(beat, time_s=beat.time_s - 0.17)
            if qrs_too and beat.rr_ms:
                beats += [
                    msgspec.structs.replace(early, rr_ms=beat.rr_ms - 170),
                    msgspec.structs.replace(beat, rr_ms=170.0, dominant=False),
                ]
            else:
                beats.append(early)
        return msgspec.structs.replace(strip, beats=tuple(beats))

    strips, _ = strips_of(3, start={"p_uv": 250})
    plain, mended = minutes_of(strips)[-1], minutes_of(map(on_p, strips))[-1]
    assert [mended.hr_bpm, *shape(mended)] == pytest.approx([plain.hr_bpm, *shape(plain)], abs=3)

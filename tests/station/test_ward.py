"""What the station sounds, and whom it says to visit."""

import json

from edge.box.desk import Desk
from edge.events.alarms import AlarmChange
from edge.station.bed import Bed
from edge.station.messages import read_message
from edge.station.ward import describe
from tests.station.support import STATUS, alarm, message


def beds_of(*statuses):
    beds = [Bed(number, "box") for number in range(1, len(statuses) + 1)]
    for bed, status in zip(beds, statuses, strict=True):
        bed.take(read_message(message(**status)))
    return beds


def sound_of(beds, now_s=0.0):
    ward = describe(beds, now_s, False)
    return ward["sound"], ward["insistent"]


def test_it_sounds_the_most_urgent_buzzer_and_insists_after_30_s():
    paused = {"alarms": [alarm("vf", "high")], "audio_paused_s": 60}
    old, new = {"buzzer": "medium", "buzzer_s": 30}, {"buzzer": "high", "buzzer_s": 29.9}
    assert sound_of(beds_of(paused)) == (None, False)
    assert sound_of(beds_of(paused, old, {"buzzer": "low"})) == ("medium", True)
    assert sound_of(beds_of(old, new)) == ("high", False)


def test_a_box_that_is_lost_in_an_arrest_sounds_high_and_each_loss_sounds_anew():
    (bed,) = beds = beds_of({"alarms": [alarm("vf", "high")], "buzzer": "high"})
    bed.lose("gone", 0)
    assert sound_of(beds, 30) == ("high", True) and describe(beds, 1, False)["beds"][0]["alarms"] == []
    bed.acknowledge_loss()
    bed.lose("still gone", 40)
    assert sound_of(beds, 41) == (None, False)
    bed.take(read_message(message()))
    bed.lose("gone again", 50)
    assert sound_of(beds, 51) == ("medium", False)


def test_visits_are_ranked_with_their_reasons():
    beds = beds_of(
        {"stay": {"id": "s", "standby": True}},
        {},
        {"risk": {"state": "scored", "score": 0.2}},
        {"minute": {"breaths_per_min": 28}},
        {"risk": {"state": "scored", "score": 0.8, "alert": True, "reasons": ["QRS is widening"]}},
        {"alarms": [alarm("af", "medium", acknowledged=True)]},
        {"alarms": [alarm("not yet invented", "medium")]},
        {},
        {"alarms": [alarm("vt", "high", active=False)]},
    )
    beds[7].lose("The box does not answer", 0)
    ward = describe(beds, 0, False)
    assert ward["visits"] == [9, 8, 7, 6, 5, 4, 3, 2, 1]
    assert [ward["beds"][place]["reasons"] for place in (3, 4, 8)] == [
        ["Breathing at 28 a minute"],
        ["Arrest risk is 0.80, over its threshold: QRS is widening"],
        ["vt, over, but unanswered"],
    ]


def test_a_tile_leaves_an_unreadable_lead_and_does_not_flicker_back():
    bed, leads = Bed(1, "box"), []
    stream = {"leads": ["V", "MLII"], "rate_hz": 2, "roles": {"II": "MLII", "V": "V"}}
    for second in range(14):
        status = STATUS | {"stream": stream, "readable": [True, second not in (1, 3)]}
        wave = {"index": 2 * second, "samples_uv": [[1, 1], [2, 2]]}
        bed.take(read_message(json.dumps({"status": status, "wave": wave, "sent_s": 0}), bed.held_lead))
        leads.append(bed.traces[-1].lead)
    assert leads == ["MLII", *["V"] * 10, *["MLII"] * 3] and bed.traces[-1].samples_uv == [2, 2]


def test_the_box_counts_the_wait_from_an_alarms_start_or_its_reminder(rig):
    made, desk = rig().plug(), Desk()

    def waits_after(seconds):
        desk.follow(made.active.snapshot(made.now_s, True), made.now_s)
        made.now_s += seconds
        status = desk.add_to(made.status(), made.active.snapshot(made.now_s, True), made.now_s)
        return status["alarms"][0]["unanswered_s"], status["buzzer_s"]

    made.active.route([AlarmChange("vf", "high", True, 0.0)], made.now_s)
    assert waits_after(40) == (40, 40)
    made.do("acknowledge")
    assert waits_after(119) == (None, None)
    made.now_s += 1
    assert waits_after(5) == (5, 5)

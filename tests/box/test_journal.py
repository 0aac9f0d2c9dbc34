from edge.box.stay.journal import Journal
from edge.events.alarms import AlarmChange
from edge.events.minutes import Minute
from edge.events.warnings import Risk

ALARM = AlarmChange("st", "medium", True, 60)


def test_a_minute_is_stored_next_to_its_score_and_an_alarm_waits_for_neither():
    journal = Journal()
    journal.add_before_score(Minute(1))
    journal.add(ALARM)
    assert (journal.is_due(0, True, 0), journal.take(0)) == (True, [ALARM])
    journal.add(Risk(1, "scored"))
    assert journal.take(3) == [Minute(1), Risk(1, "scored")]


def test_a_minute_whose_score_never_comes_is_stored_all_the_same():
    journal = Journal()
    journal.add_before_score(Minute(1))
    assert [journal.take(now_s) for now_s in (0, 3, 12)] == [[], [], [Minute(1)]]
    journal.add_before_score(Minute(2))
    assert (journal.take(15, all_of_it=True), journal.is_empty) == ([Minute(2)], True)

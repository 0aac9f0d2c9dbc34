import socket
import threading

import pytest

from edge.box.config import Config
from edge.box.ward import outbox, refused, sender
from edge.box.ward.messages import MinuteMessage, public_id
from edge.box.ward.mllp import Mllp
from edge.box.ward.mqtt import event_payload
from edge.box.ward.pcd import PcdEncoder
from edge.box.ward.settings import Address, Ward
from edge.events.alarms import AlarmChange
from edge.events.minutes import Minute
from edge.events.warnings import Risk
from edge.samples import StreamInfo
from edge.settings.advisories import Advisories
from edge.store.stay import Stay
from tests.box.support import PATIENCE_S, ecg, until
from tests.box.ward.support import Receiver, link_up, rows, told
from tests.support import assert_refused, forebeat
from tools.evaluation.ward import stored_messages


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setattr(sender, "RETRY_S", (0.0, 0.02))
    monkeypatch.setattr(outbox, "FRESH_S", 0)  # simulated minutes pass in no time
    monkeypatch.setattr(refused, "RETRY_EVERY_S", 0.02)
    listening = Receiver()
    yield listening
    listening.stop()


def box(rig, receiver, ack_timeout_s=PATIENCE_S, **tables):
    made = rig(
        config=Config(ward=Ward(hl7=f"127.0.0.1:{receiver.port}", hl7_ack_timeout_s=ack_timeout_s), **tables)
    )
    return made, *link_up(made)


def record(made, *events):
    made.active.route(events, made.now_s)
    made.settle()


def alarm(name, active):
    return AlarmChange(name, "high", active, 0.0)


def stored_ids(made):
    return [public_id(message.stay, message.entry_id) for message in stored_messages(made.data)]


def test_ten_minutes_without_a_receiver_lose_nothing_and_the_live_alarm_goes_first(rig, receiver):
    made, links, warnings = box(rig, receiver)
    counts = ecg(12 * 60 + 30, then=(12 * 60 + 10, "asystole"))
    made.plug().feed(counts[: 150 * 250])
    until(lambda: receiver.story() == [1, 2])
    receiver.stop()
    made.feed(counts[150 * 250 :])
    assert "asystole" in made.alarms()
    until(lambda: warnings)
    receiver.start()
    until(lambda: 12 in receiver.story())
    links.stop(PATIENCE_S)
    story = [step for step in receiver.story() if isinstance(step, int) or step[0] == "ASYSTOLE"]
    assert story == [1, 2, ("ASYSTOLE", "start"), *range(3, 13)]
    assert sorted(receiver.ids()) == sorted(stored_ids(made))
    assert str(rows(receiver.messages[-1])["Arrest risk state"][5]) == "warming up: 108 min left"
    assert "wait in the store" in warnings[0] and "is back" in warnings[-1]


def test_alarms_that_are_over_keep_their_place(rig, receiver, monkeypatch):
    monkeypatch.setattr(outbox, "PAGE", 2)
    receiver.stop()
    made, links, _ = box(rig, receiver)
    record(made, Minute(1), alarm("vt", True), alarm("vt", False))
    made.do("acknowledge")
    record(made, Minute(2), Risk(2, "soon"), alarm("vf", True))
    receiver.start()
    until(lambda: len(receiver.messages) == 6)
    record(made, alarm("vf", False))
    links.stop(PATIENCE_S)
    over = [("V_TACHY", "start"), ("V_TACHY", "update"), ("V_TACHY", "reset")]
    assert receiver.story() == [("V_FIB", "start"), 1, *over, 2, ("V_FIB", "update")]
    assert "Arrest risk state" in rows(receiver.messages[5])


def test_a_reboot_loses_nothing_and_keeps_the_ids(rig, receiver):
    made, links, _ = box(rig, receiver)
    record(made, Minute(1), alarm("vf", True))
    until(lambda: len(receiver.messages) == 2)
    receiver.stop()
    record(made, Minute(2), Minute(3))
    links.stop(PATIENCE_S)
    made.crash()
    receiver.start()
    made, links, _ = box(rig, receiver)
    until(lambda: ("V_FIB", "update") in receiver.story())
    made.do("acknowledge")
    until(lambda: ("V_FIB", "reset") in receiver.story())
    links.stop(PATIENCE_S)
    assert set(receiver.ids()) == set(stored_ids(made))
    assert [step for step in receiver.story() if isinstance(step, int)] == [1, 2, 3]
    start, end = (receiver.messages[receiver.story().index(("V_FIB", phase))] for phase in ("start", "reset"))
    assert end["OBR.F29.R1.C2.S1"] == start["MSH.F10"]


@pytest.mark.parametrize("answers", [[None, "CA"], ["AR", "AE", "AA"]])
def test_a_message_is_sent_again_unchanged_until_accepted(rig, receiver, answers):
    left = list(answers)
    receiver.answer = lambda message: left.pop(0) if left else "AA"
    made, links, _ = box(rig, receiver, ack_timeout_s=1)
    record(made, Minute(1), Minute(2))
    until(lambda: 2 in receiver.story())
    links.stop(PATIENCE_S)
    first = [str(message) for message in receiver.messages if told(message) == 1]
    assert (
        len(first) >= len(answers) and len(set(first)) == 1 and receiver.story() == sorted(receiver.story())
    )


def test_a_faulty_message_blocks_nothing_for_good(rig, receiver):
    receiver.answer = lambda message: "AE" if told(message) in (1, ("V_TACHY", "start")) else "AA"
    made, links, warnings = box(rig, receiver)
    record(made, Minute(1), alarm("vt", True), alarm("vf", True), Minute(2))
    until(lambda: 2 in receiver.story())
    links.stop(PATIENCE_S)
    assert receiver.story().index(("V_FIB", "start")) < sender.MOST_TRIES
    assert sum("gave up" in warning for warning in warnings) == 2


def facets(message):
    names = ("EVENT_PHASE", "ALARM_STATE", "ALARM_INACTIVATION_STATE")
    return tuple(str(rows(message)[f"MDC_ATTR_{name}"][5]) for name in names)


def test_an_unanswered_vt_stays_latched_for_the_ward_until_it_is_answered(rig, receiver):
    made, links, _ = box(rig, receiver)
    record(made, alarm("vt", True), alarm("vt", False))
    made.do("pause_audio").do("resume_audio")
    record(made, alarm("vt", True))
    made.do("acknowledge")
    record(made, alarm("vt", False), alarm("vf", True), alarm("vf", False))
    made.do("discharge")
    until(lambda: len(receiver.messages) == len(stored_ids(made)))
    links.stop(PATIENCE_S)
    answered = "audio-paused~alert-acknowledged"
    in_order = sorted(receiver.messages, key=lambda message: int(message["MSH.F10"].rpartition("-")[2]))
    assert list(map(facets, in_order)) == [
        ("start", "active", "enabled"),
        ("update", "latched", "enabled"),
        ("update", "latched", "audio-paused"),
        ("update", "latched", "enabled"),
        ("reset", "inactive", "enabled"),  # it has returned, and is announced anew
        ("start", "active", "enabled"),
        ("update", "active", answered),
        ("end", "inactive", answered),
        ("start", "active", "enabled"),
        ("update", "latched", "enabled"),
        ("reset", "inactive", "enabled"),
    ]


def test_a_latched_alarm_outlives_a_change_of_leads_on_both_links(rig, receiver):
    made, links, _ = box(rig, receiver)
    record(made.plug().feed(ecg(5)), alarm("vt", True), alarm("vt", False))
    made.plug(StreamInfo.at_rate(500, ("II",)), stream=2).settle().do("acknowledge")
    until(lambda: ("V_TACHY", "reset") in receiver.story())
    links.stop(PATIENCE_S)
    assert [facets(message)[1] for message in receiver.messages] == ["active", "latched", "inactive"]
    assert receiver.messages[2]["OBR.F29.R1.C2.S1"] == receiver.messages[0]["MSH.F10"]
    payloads = [event_payload(message, "4")[1] for message in stored_messages(made.data)]
    assert [(p["active"], p["latched"]) for p in payloads] == [(True, False), (False, True), (False, False)]


@pytest.mark.parametrize("rejected", [int, tuple], ids=["minutes", "alarms"])
def test_a_rejected_kind_stops_no_other_and_is_not_lost_in_a_reboot(rig, receiver, rejected):
    accepted = []

    def answer(message):
        if isinstance(told(message), rejected):
            return "AR"
        accepted.append(told(message))
        return "AA"

    receiver.answer = answer
    made, links, warnings = box(rig, receiver)
    af = [AlarmChange("af", "medium", active, 0.0) for active in (True, False)]
    record(made, Minute(1), af[0], Minute(2), af[1], Minute(3))
    kinds = {int: [1, 2, 3], tuple: [("ATR_FIB", "start"), ("ATR_FIB", "end")]}
    late, (prompt,) = kinds.pop(rejected), kinds.values()
    until(lambda: accepted == prompt)
    links.stop(PATIENCE_S)
    assert sum("rejects" in warning for warning in warnings) == 1
    made.crash()
    rejected = ()
    made, links, _ = box(rig, receiver)
    until(lambda: late[-1] in accepted)
    links.stop(PATIENCE_S)
    assert accepted == prompt + late


def test_rejected_messages_follow_in_order_once_the_receiver_is_well(rig, receiver):
    receiver.answer = lambda message: "AR"
    made, links, _ = box(rig, receiver)
    record(made, alarm("vt", True), alarm("vt", False), Minute(1))
    until(lambda: 1 in receiver.story())
    accepted = []
    receiver.answer = lambda message: accepted.append(told(message)) or "AA"
    until(lambda: len(accepted) == 3)
    links.stop(PATIENCE_S)
    assert [step for step in accepted if step != 1] == [("V_TACHY", "start"), ("V_TACHY", "update")]


def test_alarms_go_out_while_the_disk_is_dead(rig, receiver, monkeypatch):
    monkeypatch.setattr(outbox, "FRESH_S", PATIENCE_S)
    made, links, _ = box(rig, receiver)

    def fail(batches):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(made.recorder._writer, "write", fail)
    record(made, alarm("vf", True), alarm("vf", False), alarm("asystole", True))
    until(lambda: len(receiver.messages) == 3)
    links.stop(PATIENCE_S)
    assert receiver.story() == [("V_FIB", "start"), ("V_FIB", "update"), ("ASYSTOLE", "start")]


def test_a_blinded_study_sends_no_advisory_or_score(rig, receiver):
    made, links, _ = box(rig, receiver, advisories=Advisories(shadow=True))
    record(made, Minute(1), Risk(1, "scored", 0.9), alarm("arrest_risk", True))
    links.stop(PATIENCE_S)
    assert receiver.story() == [1] and "arrest" not in str(receiver.messages[0])


def test_an_ack_may_come_in_pieces_and_behind_anothers():
    message = MinuteMessage(Stay("s", 1, 0.0), 7, 0.0, Minute(1), None)
    acks = b"\x0bMSH|^~\\&\rMSA|AE|s-6\r\x1c\r\x0bMSH|^~\\&\nMSA|AA|s-7\n\x1c\r"
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = Mllp(Address(*server.getsockname()), PcdEncoder(Ward(), "", "0" * 16), PATIENCE_S)
        link.tend()
        with server.accept()[0] as connection:
            dribble = threading.Thread(target=lambda: [connection.send(bytes([byte])) for byte in acks])
            dribble.start()
            link.send(message)
            dribble.join()
            assert connection.recv(4).startswith(b"\x0bMSH")
        link.close()


def test_a_receiver_that_never_answers_does_not_delay_the_bedside(start, front_end, receiver):
    receiver.answer = lambda message: None
    running = start("--hl7", f"127.0.0.1:{receiver.port}")
    front_end.send(ecg(600, then=(70, "asystole")), speed=30)
    until(lambda: running.status()["buzzer"] == "high" and "asystole" in running.alarms())
    until(lambda: ("ASYSTOLE", "start") in receiver.story() or len(receiver.messages) > 1)
    assert running.stop() == 0


def test_a_bad_address_is_one_line(tmp_path):
    assert_refused(
        forebeat("run", "--port", tmp_path / "p", "--data", tmp_path, "--hl7", "engine"), "HOST:PORT"
    )

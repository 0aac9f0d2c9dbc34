"""Boards whose true sample rate is not the usual one, through a pseudo-terminal on a clock of our own."""

import struct
from contextlib import closing
from functools import cache

import numpy as np
import pytest

from edge.bench.simulator import simulate
from edge.events.beats import Beat
from edge.fast_stage import FastStage
from edge.frontends.base import Notice, Started
from edge.frontends.registry import FRONT_ENDS
from edge.frontends.resampler import Resampler
from edge.frontends.source import PortFinder
from edge.samples import Block
from edge.settings import Settings
from tests.frontends.protocols import chords, counts_of, olimex, openview
from tests.frontends.test_source import Board

LENGTH_S = 24


@cache
def patient():
    made = simulate("stable", 3, hours=LENGTH_S / 3600, fs=1000)
    [stretch] = made.stretches()
    return made.info.to_uv(stretch.block.counts)[:, 1], [time_s for time_s, _ in stretch.beats]


def line(i, uv):
    return b"%d\r\n" % (400 + uv / 4.44)


SENDERS = {
    "text": line,
    "signed": lambda i, uv: b"%d\r\n" % uv,
    "olimex": lambda i, uv: olimex(i, int(uv / 4)),
    "chords": lambda i, uv: chords(i, int(uv / 4.4)),
    "ads1293": lambda i, uv: openview(
        struct.pack("<3i", int(3 * uv), int(6 * uv), int(6 * uv) - int(3 * uv))
    ),
}


def sketch(packet, times_s):
    """What a board sends at these times."""
    signal_uv = np.interp(times_s, np.arange(LENGTH_S * 1000) / 1000, patient()[0])
    return [(time_s, packet(i, uv)) for i, (time_s, uv) in enumerate(zip(times_s, signal_uv, strict=True))]


def heard(tmp_path, sent, spec="auto", every_s=0.04, jitter_s=0.01):
    """The items, and for each read its time, whether samples came of it, and the `sample_rate` fault."""
    times_s, rng = np.array([time_s for time_s, _ in sent]), np.random.default_rng(0)
    items, log, now_s, first = [], [], 0.0, 0
    with (
        closing(Board(tmp_path / "tty")) as board,
        closing(PortFinder(str(tmp_path / "tty"), spec)) as source,
    ):
        source.tend(0)
        for due_s in np.arange(every_s, times_s[-1] + 2 * every_s, every_s):
            stop, now_s = (
                np.searchsorted(times_s, due_s, "right"),
                max(now_s, due_s + rng.exponential(jitter_s)),
            )
            items += (new := board.send(source, b"".join(data for _, data in sent[first:stop]), now_s))
            log.append((now_s, any(isinstance(item, Block) for item in new), source.rate_fault(now_s)))
            first = stop
    return items, log


def beats_s(items):
    stage = FastStage(items[0].info, Settings())
    events = [event for item in items if isinstance(item, Block) for event in stage.feed(item)]
    return np.array([event.time_s for event in events if isinstance(event, Beat)])


def assert_true_intervals(items, from_s=2, to_s=LENGTH_S - 2, share=0.02):
    found_s, true_s = ([t for t in times if from_s < t < to_s] for times in (beats_s(items), patient()[1]))
    assert abs(len(found_s) - len(true_s)) <= 1
    assert np.mean(np.diff(found_s)) == pytest.approx(np.mean(np.diff(true_s)), rel=share)


@pytest.mark.parametrize(
    ("sender", "true_hz", "spec"),
    [
        ("text", 96.5, "auto"),
        ("text", 200, "text:rate=500"),
        ("text", 1900, "text"),
        ("signed", 125, "text"),
        ("olimex", 256, "auto"),
        ("chords", 500, "auto"),
        ("ads1293", 128, "auto"),
        ("ads1293", 400, "auto"),
    ],
)
def test_the_measured_rate_is_used_from_the_first_sample(tmp_path, sender, true_hz, spec):
    items, log = heard(tmp_path, sketch(SENDERS[sender], np.arange(0, LENGTH_S, 1 / true_hz)), spec)
    assert_true_intervals(items, share=0.01)
    assert len(counts_of(items)) / items[0].info.rate_hz == pytest.approx(LENGTH_S, abs=0.15)
    assert next(now_s for now_s, has_samples, _ in log if has_samples) < 3
    assert not any(fault for *_, fault in log)
    assert sum(isinstance(item, Notice) and "measurement" in item.text for item in items) == 1


@pytest.mark.parametrize("every_s", [0.02, 0.25, 0.5])
def test_a_board_at_its_usual_rate_is_taken_sample_for_sample(tmp_path, every_s):
    times_s = np.arange(0, LENGTH_S, 1 / 250.6)
    items, log = heard(tmp_path, sketch(lambda i, uv: olimex(i, i % 300), times_s), every_s=every_s)
    assert counts_of(items)[:, 0].tolist() == [i % 300 for i in range(len(times_s))]
    assert not any(fault for *_, fault in log)


def test_a_change_of_rate_is_followed(tmp_path):
    items, _ = heard(tmp_path, sketch(line, np.r_[0 : 8 : 1 / 150, 8 : LENGTH_S : 1 / 125]))
    assert_true_intervals(items, from_s=12)


@pytest.mark.parametrize("catches_up", [True, False])
def test_a_stall_changes_no_rate(tmp_path, catches_up):
    sent = sketch(line, np.arange(0, LENGTH_S, 1 / 125))
    sent = [(9.2 if 8 < t < 9.2 else t, data) for t, data in sent if catches_up or not 8 < t < 9.2]
    items, log = heard(tmp_path, sent)
    assert len(counts_of(items)) / 240 == pytest.approx(LENGTH_S - 1.2 * (not catches_up), abs=0.15)
    assert not any(fault for *_, fault in log)


def test_a_sketch_that_the_baud_rate_paces_is_timed_by_its_bytes(tmp_path):
    sent, time_s = [], 0.0
    while time_s < LENGTH_S - 0.01:
        sent.append(
            (time_s, b"%d\r\n" % (100 + 60 * np.sin(time_s) + patient()[0][int(1000 * time_s)] / 9 + 20))
        )
        time_s += len(sent[-1][1]) / 960
    found_s = beats_s(heard(tmp_path, sent)[0])
    assert found_s[2:20] == pytest.approx(patient()[1][2:20], abs=0.03)


@pytest.mark.parametrize(("from_s", "words_hz"), [(0, 10), (0, 320), (6, 10), (6, 1000)])
def test_words_last_as_long_as_the_electrode_is_off(tmp_path, from_s, words_hz):
    sent = [
        (t, data) for t, data in sketch(line, np.arange(0, LENGTH_S, 0.01)) if not from_s <= t < from_s + 6
    ]
    items, log = heard(
        tmp_path, sorted(sent + [(t, b"!\r\n") for t in from_s + np.arange(0, 6, 1 / words_hz)])
    )
    off_s = sum(len(item.counts) for item in items if isinstance(item, Block) and item.lead_off) / 240
    assert off_s == pytest.approx(6, abs=0.2) if from_s else 3 < off_s < 6.2
    assert not any(fault for *_, fault in log)
    found_s, true_s = beats_s(items), np.array(patient()[1])
    late_s = LENGTH_S - len(counts_of(items)) / 240
    assert all(np.abs(true_s - late_s - time_s).min() < 0.03 for time_s in found_s[-8:])


def erratic_times_s():
    """The rate wanders between 60 and 260 a second, as when a sketch also draws or talks to a network."""
    times_s = [0.0]
    while times_s[-1] < LENGTH_S:
        times_s.append(times_s[-1] + 1 / (160 + 100 * np.sin(4 * times_s[-1]) * np.sign(np.sin(times_s[-1]))))
    return np.array(times_s)


@pytest.mark.parametrize(
    ("times_s", "words"),
    [(np.arange(0, 12, 0.02), "50 samples a second"), (erratic_times_s()[:1500], "text:rate=")],
)
def test_with_no_usable_rate_the_samples_go_on_and_an_alarm_says_why(tmp_path, times_s, words):
    items, log = heard(tmp_path, sketch(line, times_s))
    before_samples = items[: next(i for i, item in enumerate(items) if isinstance(item, Block))]
    assert not [item for item in before_samples if isinstance(item, Started)][-1].info.rate_known
    assert next(now_s for now_s, has_samples, _ in log if has_samples) < 5
    assert all(words in fault[0] for now_s, _, fault in log if now_s > 5)
    assert {fault[1] for now_s, _, fault in log if now_s > 9} == {"high"}


@pytest.mark.parametrize("name", ["olimex", "protocentral", "text"])
@pytest.mark.parametrize("speed", [0.5, 3, 300])
def test_a_replay_at_another_speed_keeps_the_records_own_time(tmp_path, name, speed):
    made = simulate("stable", 3, hours=LENGTH_S / 3600)
    encoder, counts = FRONT_ENDS[name].encoder(made.info), next(made.blocks()).counts
    encoder.real_time = speed == 300  # the fastest does not say what it is, as an older replay would not
    sent = [(at / 250 / speed, encoder.encode(Block(counts[at : at + 50]))) for at in range(0, 6000, 50)]
    items, _ = heard(tmp_path, [*sent, (sent[-1][0], encoder.close())], every_s=0.2 / speed, jitter_s=0)
    assert len(counts_of(items)) / items[0].info.rate_hz == pytest.approx(LENGTH_S, abs=0.05)


@pytest.mark.parametrize("step", [0.4, 1.03, 7.7])
def test_resampling_does_not_depend_on_block_size(step):
    counts = np.random.default_rng(0).integers(-999, 999, (2000, 2)).astype(np.int32)
    resampler = Resampler()
    pieces = np.concatenate([resampler.convert(counts[at : at + 3], step) for at in range(0, 2000, 3)])
    whole = Resampler().convert(counts, step)
    assert len(whole) == pytest.approx(2000 / step, abs=3)
    np.testing.assert_allclose(pieces, whole, atol=1)

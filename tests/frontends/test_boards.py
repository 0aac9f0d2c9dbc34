import struct

import numpy as np
import pytest

from edge.bench.simulator import simulate
from edge.errors import InputError
from edge.events.beats import Beat
from edge.fast_stage import FastStage
from edge.frontends.base import Ended, Started
from edge.frontends.registry import FRONT_ENDS, parse_front_end
from edge.samples import MISSING, Block, Electrode
from edge.settings import Settings
from tests.frontends.protocols import (
    PACKET,
    WAVE,
    ads1292r,
    chords,
    counts_of,
    cyton,
    decode,
    olimex,
    openview,
    stream,
    text,
)

BINARY = ["cyton", "olimex", "chords", "protocentral"]


def decoder(spec):
    [kind], options = parse_front_end(spec)
    return kind(options)


def flags(items, name):
    return np.array(
        [int(getattr(item, name)) for item in items if isinstance(item, Block) for _ in item.counts]
    )


@pytest.mark.parametrize("size", [1, 97, 100_000])
@pytest.mark.parametrize(("name", "rate_hz"), list(zip(BINARY, (250, 250, 250, 125), strict=True)))
def test_every_sample_arrives_after_a_banner(name, rate_hz, size):
    items = decode(decoder(name), b"Ready\xa0\xa5\x0a\r\n" + stream(PACKET[name]), size)
    assert (items[0].info.rate_hz, items[0].info.calibrated) == (rate_hz, name == "cyton")
    assert counts_of(items)[:, 0].tolist() == WAVE


@pytest.mark.parametrize("name", BINARY)
def test_lost_bytes_become_missing_samples_and_shift_nothing(name):
    packets = [PACKET[name](i, value) for i, value in enumerate(WAVE)]
    packets[300] = packets[300][:4] + packets[300][5:]
    counts = counts_of(decode(decoder(name), b"".join(packets)))[:, 0]
    assert len(counts) == len(WAVE)
    assert set(np.flatnonzero(counts != WAVE)) == set(np.flatnonzero(counts == MISSING)) == {300}


@pytest.mark.parametrize("name", PACKET)
def test_no_decoder_claims_another_boards_bytes(name):
    patient = simulate("stable", hours=0.005)
    theirs = FRONT_ENDS["native"].encoder(patient.info).encode(next(patient.blocks()))
    for data in [theirs, *(stream(packet) for other, packet in PACKET.items() if other != name)]:
        assert decode(decoder(name), data) == []


def test_cyton_scale_channels_and_rails():
    items = decode(decoder("cyton"), stream(cyton, [*WAVE, 2**23 - 1], footer=0xC5))
    assert items[0].info.leads == ("II", "V")
    assert items[0].info.uv_per_count[0] == pytest.approx(0.022352, abs=1e-6)
    assert flags(items, "overload").tolist() == [0] * len(WAVE) + [3]
    assert decode(decoder("cyton:gain=12"), stream(cyton))[0].info.uv_per_count[0] == pytest.approx(
        0.044703, abs=1e-6
    )


def said(board, times_s, streaming=False):
    return [data for time_s in times_s if (data := board.outgoing(time_s, streaming))]


def test_cyton_start_up():
    board = decoder("cyton:channels=2")
    assert said(board, np.arange(0, 1.3, 0.25)) == [b"s", b"v"]
    board.feed(b"OpenBCI V3 8-16 channel\nFirmware: v3.1.2\n$$$")
    assert board.recognised
    assert said(board, np.arange(1.5, 2.6, 0.25)) == [b"c", b"x1060100Xx2060100X345678", b"b"]
    board.feed(stream(cyton))
    assert said(board, np.arange(2.75, 9, 0.25), streaming=True) == []


def test_a_cyton_out_of_reach_is_explained():
    board = decoder("cyton")
    board.feed(b"Failure: Communications timeout - Device failed to poll Host$$$")
    assert "cannot reach the board" in board.problem


def test_chords_asks_for_the_boards_name_and_then_starts_it():
    board = decoder("chords")
    assert said(board, np.arange(0, 2, 0.25)) == [b"WHORU\n"]
    board.feed(b"UNO-R4\r\n")
    assert said(board, np.arange(2, 4, 0.25)) == [b"START\n"]
    items = decode(board, stream(chords, middle=300))
    assert items[0].info.rate_hz == 500
    assert (counts_of(items)[:, 0] + 8192 - 300).tolist() == WAVE


@pytest.mark.parametrize(
    ("n_channels", "middle", "rate_hz"), [(3, 2048, 500), (8, 512, 250), (16, 2048, 500)]
)
def test_a_streaming_chords_board_is_told_by_its_packets(n_channels, middle, rate_hz):
    items = decode(decoder("chords"), stream(chords, n_channels=n_channels, middle=middle))
    assert items[0].info.rate_hz == rate_hz
    assert counts_of(items)[:, 0].tolist() == WAVE


@pytest.mark.parametrize(
    ("frame", "leads", "rate_hz"),
    [
        (lambda i, v: openview(struct.pack("<3i", v, 3 * v, 2 * v)), ("I", "II", "III"), 200),
        (lambda i, v: openview(struct.pack("<3i", v, 3 * v, -v)), ("I", "II", "V"), 200),
        (lambda i, v: openview(struct.pack("<3i", v, 800 + i // 100, 75)), ("ECG",), 128),
        (lambda i, v: openview(struct.pack("<4h", v, i // 9, 72, 15)), ("ECG",), 125),
        (lambda i, v: openview(struct.pack("<3ih", v, 2, 3, 72), trailer=b"\x0b"), ("I", "II", "V"), 128),
        (
            lambda i, v: openview(struct.pack("<hhiih6B", v, 1, 2, 3, 37, 15, 98, 72, 80, 120, 0)),
            ("ECG",),
            125,
        ),
        (lambda i, v: openview(struct.pack("<iiBiih3B", v, 1, 0, 2, 3, 3700, 98, 72, 15)), ("ECG",), 128),
    ],
)
def test_protocentral_boards_are_told_by_their_frames(frame, leads, rate_hz):
    items = decode(decoder("protocentral"), stream(frame))
    assert (items[0].info.leads, items[0].info.rate_hz) == (leads, rate_hz)
    assert counts_of(items)[:, 0].tolist() == WAVE


LOOKALIKES = {
    "max30001": lambda i, v: openview(struct.pack("<2i2h", v, 9000 + i // 2, 75, 800)),
    "easyecg": lambda i, v: openview(struct.pack("<4h", v, v + i % 3, 75, 0)),
    "afe4490": lambda i, v: openview(struct.pack("<2i2B2x", 900_000 + v, 700_000 + v, 75, 98)),
    "easyemg": lambda i, v: openview(struct.pack("<4h", v, abs(v) // 2, 0, 0)),
    "pulse express": lambda i, v: openview(struct.pack("<4hx", v, v // 2, 0, 0)),
    "tinygsr": lambda i, v: openview(struct.pack("<i2h", v, 0, 0)),
    "an old healthypi 5": lambda i, v: openview(struct.pack("<5i", v, 1, 2, 3, 4)),
}


@pytest.mark.parametrize("name", LOOKALIKES)
def test_a_board_that_only_looks_like_a_known_one_is_not_taken_for_it(name):
    board = decoder("protocentral")
    assert decode(board, stream(LOOKALIKES[name])) == []
    assert "protocentral:board=" in board.problem


@pytest.mark.parametrize(("name", "lead"), [("max30001", "ECG"), ("easyecg", "I")])
def test_such_a_board_is_read_once_it_is_named(name, lead):
    items = decode(decoder(f"protocentral:board={name}"), stream(LOOKALIKES[name]))
    assert items[0].info.leads == (lead,) and counts_of(items)[:, 0].tolist() == WAVE


@pytest.mark.parametrize(("times", "noise", "n_quiet"), [(1, 0, 0), (64, 0, 0), (256, 0, 0), (256, 1, 100)])
def test_each_healthypi_5_firmware_gives_the_same_microvolts(times, noise, n_quiet):
    codes = [*[i % 9 for i in range(n_quiet)], *(50 * value for value in WAVE)]
    data = stream(lambda i, v: openview(struct.pack("<i18x", v * times + noise)), codes)
    items = decode(decoder("protocentral"), data, 1000)
    signal_uv = items[0].info.to_uv(counts_of(items))[:, 0]
    assert signal_uv[-500:] == pytest.approx(np.array(codes[-500:]) * 0.0954, rel=0.001)


def split_code(code):
    return code >> 2 << 16 | code & 3


MAX3000X_WORDS = {
    "split": lambda i, code: split_code(code),
    "fifo word": lambda i, code: code << 6 | (2 if i % 3 else 0) << 3 | 7,
    "plain": lambda i, code: code,
}


@pytest.mark.parametrize("n_flat", [0, 100])
@pytest.mark.parametrize("packing", MAX3000X_WORDS)
def test_each_max30003_library_gives_the_microvolts_of_a_gain_of_20(packing, n_flat):
    codes = [*[5] * n_flat, *(7 * value + i % 5 for i, value in enumerate(WAVE))]
    data = stream(lambda i, v: openview(struct.pack("<3i", MAX3000X_WORDS[packing](i, v), 800, 75)), codes)
    items = decode(decoder("protocentral:board=max30003"), data, 1000)
    assert not items[0].info.calibrated
    signal_uv = items[0].info.to_uv(counts_of(items))[-500:, 0]
    assert signal_uv == pytest.approx(np.array(codes[-500:]) * 0.38147, rel=0.001)


def test_the_tags_of_a_fifo_word_tell_what_is_no_sample():
    words = [(7 * value + i % 5) << 6 | 7 for i, value in enumerate(WAVE)]
    words[300] |= 1 << 3  # the amplifier is recovering
    words[200:200] = [6 << 3 | 7] * 3  # the FIFO was empty
    data = stream(lambda i, v: openview(struct.pack("<3i", v, 800, 75)), words)
    items = decode(decoder("protocentral"), data, 19)
    signal_uv = items[0].info.to_uv(counts_of(items))[:, 0]
    assert len(signal_uv) == len(WAVE) and np.flatnonzero(np.isnan(signal_uv)).tolist() == [300]


@pytest.mark.parametrize("word", [split_code, int])
def test_the_stock_max30001_sketch_gives_its_ecg_and_not_its_breathing(word):
    def frame(i, v):
        return openview(struct.pack("<3i", word(v), 0 if i % 2 else word(9000 + i), 255 * (i % 2)))

    items = decode(decoder("protocentral"), stream(frame))
    assert (items[0].info.leads, items[0].info.calibrated) == (("ECG",), False)
    assert counts_of(items)[:, 0].tolist() == WAVE


def test_a_six_channel_npg_lite_is_not_an_uno_r4():
    for banner in (b"", b"NPG-LITE\r\n"):
        items = decode(decoder("chords"), banner + stream(chords, [*WAVE, *[2047] * 300], middle=2048))
        assert counts_of(items)[:600, 0].tolist() == WAVE and items[-1].overload


def test_a_cyton_that_streams_with_its_daisy_is_explained():
    board = decoder("cyton")
    assert decode(board, stream(lambda i, v: cyton(i, v + 500_000 * (i % 2)))) == []
    assert "Daisy" in board.problem


def test_healthypi_batches_between_pulse_frames():
    batches = (
        openview(struct.pack("<12i2B", *WAVE[i : i + 8], 0, 0, 0, 0, 72, 15), 3) for i in range(0, 600, 8)
    )
    assert (
        counts_of(decode(decoder("protocentral"), openview(bytes(19), 4).join(batches)))[:, 0].tolist()
        == WAVE
    )


def test_the_sketch_that_is_too_slow_is_refused():
    board = decoder("protocentral")
    assert decode(board, stream(lambda i, v: openview(struct.pack("<4i", v, v, v, 0)))) == []
    assert "42 samples a second" in board.problem


def test_zeros_are_lead_off_before_they_can_be_asystole():
    off = flags(decode(decoder("protocentral"), stream(ads1292r, [*WAVE, *[0] * 500, *WAVE])), "lead_off")
    assert np.flatnonzero(off).tolist() == list(range(724, 1100))


def test_a_clipped_peak_is_no_overload_and_a_lasting_rail_is():
    values = [*WAVE, *[511] * 10, *WAVE, *[-512] * 200]
    assert np.flatnonzero(flags(decode(decoder("olimex"), stream(olimex, values)), "overload"))[0] == 1309


def test_text_is_timed_by_its_bytes():
    data = b"12\r\n" + b"500\r\n" * 192 + b"!\r\n" * 320 + b"1000\r\n" * 160 + b"50\r\n" * 240
    items = decode(decoder("text"), data)
    counts, off = counts_of(items)[:, 0], flags(items, "lead_off")
    assert len(counts) == 4 * items[0].info.rate_hz
    assert counts[[120, 600, 840]].tolist() == [-12, 488, -462]
    assert off[240:480].all() and not off[:240].any() and not off[482:].any()


def test_text_with_a_rate_a_scale_and_columns():
    data = stream(lambda i, v: b"%d,ecg:%d.00\n" % (i, 2048 + v))
    items = decode(decoder("text:rate=250,uv=0.73,column=2"), data)
    assert (items[0].info.rate_hz, items[0].info.calibrated, items[0].info.st_reliable) == (250, True, False)
    assert counts_of(items)[:, 0].tolist() == WAVE[1:]
    damaged = stream(text).replace(b"\n519\r", b"\n5\xff9\r")
    assert len(counts_of(decode(decoder("text:rate=250"), damaged))) >= len(WAVE) - 24


@pytest.mark.parametrize(
    "line",
    [
        lambda i, v: b"%.3f,%d\n" % (1 + i / 250, 512 + v),
        lambda i, v: b"%d\t%d\n" % (i % 16, 512 + v),
        lambda i, v: b"%d 0 0 %d\n" % (1_700_000_000_000 + 4 * i, 512 + v),
        lambda i, v: b"Time: %d, Resp: %d, ECG value: %d\n" % (4 * i, i * 7 % 50, 512 + v),
        lambda i, v: b">ecg:%d\n" % (512 + v) + b"BPM: 72\n" * (i % 50 == 49),
        lambda i, v: b"%d\n" % v,
        lambda i, v: b"%.3f\n" % (v / 1000),
    ],
)
def test_text_finds_the_ecg_among_what_a_sketch_prints(line):
    items = decode(decoder("text:rate=250"), b"Starting...\n" + stream(line), 2000)
    assert counts_of(items)[:, 0].tolist() == WAVE


def test_a_column_that_only_counts_up_is_not_the_ecg():
    board = decoder("text:column=1")
    assert decode(board, stream(lambda i, v: b"%d,%d\n" % (4 * i, 512 + v))) == []
    assert "column=2" in board.problem
    assert decode(decoder("text"), stream(lambda i, v: b"%d\n" % i)) == []


@pytest.mark.parametrize("words", [b"Leads Off!", b"Elektrode ab", b"nan", b"\xff\xfe"])
def test_a_run_of_words_is_missing_signal_and_not_a_flat_line(words):
    items = decode(decoder("text:rate=250"), b"\n" + stream(text) + (words + b"\n") * 500 + stream(text))
    absent = (counts_of(items)[:, 0] == MISSING) | (flags(items, "lead_off") > 0)
    assert absent[602:1100].all() and not absent[:600].any() and not absent[1100:].any()


@pytest.mark.parametrize(
    "spec",
    [
        "protocentral:board=x",
        "cytn",
        "auto:rate=250",
        "text:rate=5",
        "text:rate",
        "cyton:gain=5",
        "olimex:gain=2",
    ],
)
def test_a_bad_setting_is_refused(spec):
    with pytest.raises(InputError, match="front end"):
        parse_front_end(spec)


@pytest.mark.parametrize("name", PACKET)
def test_a_replay_keeps_its_beats_and_says_when_a_lead_is_off(name):
    patient = simulate("stable", 3, hours=1 / 60, fs=360)
    [stretch] = patient.stretches()
    encoder, counts = FRONT_ENDS[name].encoder(patient.info), stretch.block.counts
    blocks = [Block(counts[i : i + 7]) for i in range(0, 700, 7)] + [
        Block(counts[700:]),
        Block(counts[:1800], Electrode.RL),
    ]
    started, *blocks, ended = decode(
        decoder(name), b"".join(map(encoder.encode, blocks)) + encoder.close(), 4096
    )
    assert isinstance(started, Started) and isinstance(ended, Ended)
    assert sum(len(block.counts) for block in blocks) / started.info.rate_hz == pytest.approx(65, abs=0.02)
    assert blocks[-1].lead_off or blocks[-1].overload
    stage = FastStage(started.info, Settings())
    found_s = [event.time_s for block in blocks for event in stage.feed(block) if isinstance(event, Beat)]
    assert [t for t in found_s if 5 < t < 58] == pytest.approx(
        [t for t, _ in stretch.beats if 5 < t < 58], abs=0.04
    )

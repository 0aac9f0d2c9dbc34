import re

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.errors import InputError
from edge.events.beats import Beat, RoscWindow, Strip
from edge.events.minutes import Minute
from edge.monitor import Monitor
from edge.samples import MISSING, Block, Electrode, StreamInfo
from tests.patients import LEADS, ecg
from tests.support import ROOT

INFO = StreamInfo.at_rate(1600 / 3, LEADS)
CHANGES = [(40, "bigeminy"), (60, "vt", 170), (75, "vf"), (90, "asystole"), (105, "sinus", 70)]


@pytest.fixture(scope="module")
def counts():
    counts = INFO.quantise(ecg(190, CHANGES, INFO.rate_hz).signal_uv)
    counts[70_000:73_000] = MISSING
    return counts


def run(counts, cuts=(), finish=True):
    monitor = Monitor(INFO)
    monitor.mark_rosc(106)
    events = []
    for piece in np.split(counts, sorted({*cuts, 70_000, 73_000})):
        events += (
            monitor.skip(len(piece)) if (piece == MISSING).all() and cuts else monitor.feed(Block(piece))
        )
    events += monitor.finish() if finish else []
    return [msgspec.json.encode(event, enc_hook=np.ndarray.tobytes) for event in events]


@settings(max_examples=10)
@given(st.lists(st.integers(0, 101_000), min_size=1, max_size=200))
def test_the_events_do_not_depend_on_block_size(counts, cuts):
    assert run(counts, cuts) == run(counts)


@settings(max_examples=10)
@given(st.integers(0, 101_000))
def test_no_event_depends_on_a_later_sample(counts, end):
    early = run(counts[:end], finish=False)
    assert early == run(counts)[: len(early)]


def test_each_beat_reaches_the_slow_stage_once_and_windows_follow_a_marked_return(counts):
    monitor = Monitor(INFO)
    monitor.mark_rosc(62.5)
    events = monitor.feed(Block(counts))
    strips = [event for event in events if isinstance(event, Strip)]
    handed = [beat for strip in strips for beat in strip.beats]
    assert [strip.minute for strip in strips] == [1, 2, 3]
    assert handed == [event for event in events if isinstance(event, Beat)][: len(handed)]
    assert {"vt", "vf", "asystole"} <= strips[1].rhythms
    np.testing.assert_array_equal(
        strips[2].signal_uv, INFO.to_uv(counts[INFO.index_at(116) : INFO.index_at(180)])
    )
    windows = [event for event in events if isinstance(event, RoscWindow)]
    assert [(window.length_s, len(window.signal_uv)) for window in windows] == [(60, 32_000), (120, 64_000)]


def test_an_electrode_that_stays_off_and_then_returns_breaks_the_trends_twice():
    monitor, counts = Monitor(INFO), INFO.quantise(ecg(360, rate_hz=INFO.rate_hz).signal_uv)
    events = []
    for piece, off in zip(np.split(counts, 3), (Electrode(0), Electrode.V, Electrode(0)), strict=True):
        events += monitor.feed(Block(piece, off))
    epochs = [event.epoch for event in events if isinstance(event, Minute)]
    assert epochs[0] == epochs[1] < epochs[2] == epochs[3] < epochs[4] == epochs[5]


@pytest.mark.parametrize("counts", [np.zeros((9, 3)), np.zeros((9, 2), np.int32), np.zeros(9, np.int32)])
def test_a_block_of_the_wrong_kind_is_refused(counts):
    with pytest.raises(InputError, match="int32 counts, samples by 3 leads"):
        Monitor(INFO).feed(Block(counts))


def test_the_example_in_the_docs_runs(capsys):
    text = (ROOT / "docs/library.md").read_text()
    code, printed = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", text, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out == printed

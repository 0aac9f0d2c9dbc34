import os
import threading
from contextlib import closing

from edge.bench.wire import PseudoTerminal


def test_a_replay_ends_once_its_reader_has_left_with_only_the_spare_ending_unread(tmp_path):
    with closing(PseudoTerminal(tmp_path / "ecg.tty")) as wire:
        reader = os.open(tmp_path / "ecg.tty", os.O_RDONLY | os.O_NOCTTY)
        wire.write(b"end end ", lossless=True)
        draining = threading.Thread(target=wire.drain, args=(4,), daemon=True)
        draining.start()
        assert os.read(reader, 4) == b"end "
        draining.join(0.2)
        assert draining.is_alive()
        os.close(reader)
        draining.join(60)
        assert not draining.is_alive()


def test_a_terminal_that_is_empty_for_an_instant_is_not_drained(tmp_path, monkeypatch):
    wire, looks = PseudoTerminal(tmp_path / "ecg.tty"), [4096, 0, 900, 0, 0, 0]
    monkeypatch.setattr(wire, "_unread_bytes", lambda: looks.pop(0))
    wire.drain()
    wire.close()
    assert looks == []

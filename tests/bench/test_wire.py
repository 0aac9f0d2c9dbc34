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

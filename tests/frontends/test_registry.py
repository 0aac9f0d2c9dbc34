import sys

from tests.support import assert_refused, forebeat

PLUG_IN = """
from edge.frontends.base import FrontEnd
from edge.frontends.olimex import OlimexDecoder, OlimexEncoder

class Decoder(OlimexDecoder):
    settings = ("colour",)
    choices = {"colour": ("red", "blue")}

FRONT_END = FrontEnd(Decoder, OlimexEncoder)
"""


def test_another_package_adds_a_front_end_and_a_broken_one_stops_nothing(tmp_path, monkeypatch):
    (tmp_path / "my_board.py").write_text(PLUG_IN)
    (about := tmp_path / "my_board-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: my-board\nVersion: 1\n")
    (about / "entry_points.txt").write_text(
        "[forebeat.front_ends]\nmine = my_board:FRONT_END\nbad = absent:X\n"
    )
    monkeypatch.setenv("PYTHONPATH", ":".join([str(tmp_path), *sys.path]))
    assert "mine" in forebeat("replay", "--help").stdout
    run = ("run", "--http", "off", "--data", tmp_path / "data", "--front-end")
    assert_refused(forebeat(*run, "mine:colour=green"), "red, blue")
    assert_refused(forebeat(*run, "bad"), "cannot be loaded", "absent")

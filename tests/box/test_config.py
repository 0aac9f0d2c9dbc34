import re

import msgspec
import pytest

from edge.box.config import Config, load_config
from edge.errors import InputError
from tests.support import forebeat


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "box.toml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "box.toml")


def test_the_example_holds_the_defaults_and_names_every_key(tmp_path):
    example = forebeat("config").stdout
    assert load(tmp_path, example) == Config()
    assert (
        load(tmp_path, re.sub(r"^# (?=(baud|address|low_battery|trend_alert) =)", "", example, flags=re.M))
        != Config()
    )
    tables = [table for table in msgspec.structs.astuple(Config()) if isinstance(table, msgspec.Struct)]
    keys = {key for table in tables for key in table.__struct_fields__}
    assert keys <= set(re.findall(r"^(?:# )?(\w+) = ", example, re.MULTILINE))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_reads_as_any_editor_saves_it(tmp_path, encoding):
    config = load(tmp_path, '[box]\r\nbed = "Süd 3"\r\n[limits]\r\nbrady_bpm = "45"\r\n', encoding)
    assert (config.box.bed, config.limits.brady_bpm) == ("Süd 3", 45)


def test_a_byte_that_is_not_utf_8_is_harmless_in_a_comment_and_refused_in_a_value(tmp_path):
    (tmp_path / "box.toml").write_bytes('[box]\nbed = "Müller"\n'.encode() + b"# caf\xe9\n")
    assert load_config(tmp_path / "box.toml").box.bed == "Müller"
    with pytest.raises(InputError, match="save the file as UTF-8"):
        load(tmp_path, '[box]\nbed = "Süd 3"', "cp1252")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[limits]\nbrady_bmp = 45", "unknown key limits.brady_bmp; did you mean brady_bpm?"),
        ("[limts]", "did you mean limits?"),
        ("brady_bpm = 45", "brady_bpm under [limits]"),
        ("[limits]\nasystole_s = 60", "asystole_s = 60.0 is unsafe"),
        ("[limits]\nasystole_s = nan", "asystole_s = nan is unsafe"),
        ("[limits]\nbrady_bpm = 30", "extreme_brady_bpm = 40 contradicts brady_bpm = 30"),
        ('[limits]\noff = ["vf"]', "vf cannot be switched off"),
        ('[limits]\noff = ["no_signal"]', "no_signal cannot be switched off"),
        ('[limits]\noff = ["tachi"]', "did you mean tachy?"),
        ('[limits]\nvt_beats = "many"', "limits.vt_beats is wrong"),
        ('[advisories]\nsound = ["af"]', "af, which is no advisory"),
        ("[pins]\nred = 18", "buzzer and red share pin 18"),
        ('[http]\nview_token = "short"', "view_token needs 16"),
        ("version = 2\n[future]", "version 2 is newer"),
        ("[box", "is not TOML"),
        ("#" * 200_000, "100,000 bytes"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_refused_by_name(tmp_path, text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load(tmp_path, text)

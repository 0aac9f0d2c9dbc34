import tomllib
import tracemalloc

import pytest

from edge.bench.scenario import load_scenario
from edge.box.config import load_config
from edge.errors import InputError
from edge.toml_file import read_toml

TOO_DEEP = {
    "dotted key": "a." * 45_000 + "a = 1",
    "quoted parts": '"a" . ' * 15_000 + "a = 1",
    "table name": "[" + "'a'." * 20_000 + "a]",
    "in an inline table": 'x = """\n"""\ny = {' + "a." * 40_000 + "a = 1}",
    "arrays": "x = " + "[" * 40_000 + "]" * 40_000,
    "inline tables": "x = " + "{a=" * 20_000 + "1" + "}" * 20_000,
    "digits": "x = " + "9" * 50_000,
}


@pytest.mark.parametrize("load", [load_config, load_scenario])
@pytest.mark.parametrize("name", TOO_DEEP)
def test_what_would_swamp_the_parser_is_refused_first(tmp_path, load, name):
    (tmp_path / "a.toml").write_text(TOO_DEEP[name])
    load_config(None)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"a\.toml: .*(dotted|nested|not TOML)") as refusal:
            load(tmp_path / "a.toml")
        assert tracemalloc.get_traced_memory()[1] < 20e6 and len(str(refusal.value)) < 500
    finally:
        tracemalloc.stop()


def test_dots_and_brackets_in_strings_and_comments_do_not_count(tmp_path):
    many = "1.3.6.1.4.1.19376.1.6.1 " + "[" * 20
    text = f"a = '{many}' # {many}\nb = \"\\\"{many}\"\nc = '''\n'{many}'''\nd = [{'1.5, ' * 20}]"
    (tmp_path / "a.toml").write_text(text)
    assert read_toml(tmp_path / "a.toml", 1, "") == tomllib.loads(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("# to do\nversion = 1", "empty"),
        ('rhythm = "vfib"', "asystole, bigeminy.*vf, vt"),
        ('[[change]]\nat = 1\nrhythm = "flat"', "asystole, bigeminy"),
        ('[[care]]\nat = 1\nkind = "walk"', "motion, turn"),
        ('[[care]]\nat = 1\nkind = "turn"\nelectrode = "V2"', "RA, RL"),
        ('[[care]]\nat = 1\nkind = "turn"\nlast = 2', "did you mean lasts.*every"),
        ('forbid = ["asystol"]', "did you mean asystole.*vf"),
    ],
)
def test_an_empty_scenario_is_an_error_and_a_wrong_name_lists_the_right_ones(tmp_path, text, words):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_scenario(tmp_path / "a.toml")

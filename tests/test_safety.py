import re

from tests.support import ROOT


def test_every_test_that_the_hazard_table_names_exists():
    named = set(re.findall(r"`([Tt]est\w+)`", (ROOT / "docs/safety.md").read_text()))
    source = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert len(named) > 30
    assert named - set(re.findall(r"^(?:def )?([Tt]est\w+)", source, re.MULTILINE)) == set()

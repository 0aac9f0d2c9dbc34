"""The recipe for an alarm in docs/extending.md, followed to the letter on a copy of the package."""

import re
import shutil
import subprocess
import sys
from textwrap import dedent, indent

from tests.support import ROOT

TRIAL = """
from edge.box.example_config import example_config
from edge.box.ward.codes import EVENTS
from edge.screen.limits import alarm_table
from tests.patients import ecg, raised, watch
from tests.release.test_public_interface import PINNED, interface, json, still_holds

assert "pac_per_min = 20" in example_config() and "pac_rate" in EVENTS and "pac_per_min" in str(alarm_table())
now = interface()
assert all(still_holds(name, then, now[name]) for name, then in json.loads(PINNED.read_text()).items())
assert "pac_rate" in raised(watch(ecg(240, pac_per_min=30).signal_uv))
in_af = raised(watch(ecg(300, rhythm="af", hr_bpm=110).signal_uv))
assert "af" in in_af and "pac_rate" not in in_af
"""


def test_the_recipe_for_an_alarm_takes_three_files_and_breaks_nothing(tmp_path):
    shutil.copytree(ROOT / "edge", tmp_path / "edge")
    for name in ("tests", "tools"):
        (tmp_path / name).symlink_to(ROOT / name)
    row, limit, rule = map(
        dedent, re.findall(r"```python\n(.*?) *```", (ROOT / "docs/extending.md").read_text(), re.S)
    )

    def insert(file, before, lines, depth):
        path = tmp_path / "edge" / file
        path.write_text(
            re.sub(before, lambda at: indent(lines, "    " * depth) + at[0], path.read_text(), count=1)
        )

    insert("alarms/table.py", r'        Alarm\(\s+"no_signal"', f"{row.rstrip()},\n", 2)
    insert("settings/limits.py", r"\n    def __post_init__", limit, 1)
    insert("rhythm/detectors/rate.py", r"        self\.hr_bpm: float", "self._early_s = []\n", 2)
    insert("rhythm/detectors/rate.py", r"        rr_s = beat\.rr_s", rule, 2)
    result = subprocess.run([sys.executable, "-c", TRIAL], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr

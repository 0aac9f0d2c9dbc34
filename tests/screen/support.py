"""What the tests of the screen share: a box with a past, and ways to touch and read the page."""

import re
import shutil
import time
from datetime import datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from edge.box.host import clock
from edge.events.alarms import AlarmChange
from edge.samples import StreamInfo
from tests.box.support import INFO, Rig, ecg
from tools.benchmarks.harness import EXPORT_PATIENCE_S, Box, FrontEnd, until

SIZES = [(800, 480), (1920, 1080), (360, 740)]
VIEWS = ("round", "trends", "beat", "matrix", "review", "live")
VIEW_TOKEN, CONTROL_TOKEN = "v" * 20, "c" * 20
SINUS = ecg(300)
ZONE = "CET-1"
NIGHT_BEGAN = datetime.fromisoformat("2025-01-15T23:30:00+01:00")
TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
N_PAUSES = 520
EXPORT_PATIENCE_MS = 1000 * EXPORT_PATIENCE_S
INKED = """(canvas) => {
  if (!canvas.width || !canvas.height) return 0;
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const isBright = (green, at) => at % 4 === 1 && green > 200 && data[at + 2] > 99;
  return data.reduce((sum, value, at) => sum + (isBright(value, at) ? at : 0), 0);
}"""


def store_earlier_stays(data):
    """Grace's night: 70 minutes with a burst of 170 bpm at 23:50, and asystole from 00:30 to 00:34."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", ZONE)
        time.tzset()
        patch.setattr(clock, "wall_at", lambda now_s: NIGHT_BEGAN.timestamp() + now_s - 1000)
        patch.setattr(clock, "is_set", lambda: True)
        box = Rig(data).do("identify", "Grace Hopper", "MRN-1906").plug()
        box.feed(ecg(1200, pr_ms=150), 10)
        for pause in range(N_PAUSES):
            box.active.route(
                [AlarmChange("pause", "medium", on, 60 + 2 * pause + (not on)) for on in (True, False)],
                box.now_s,
            )
        box.feed(ecg(10, hr_bpm=170), 10).feed(ecg(2630, pr_ms=190, then=(2390, "asystole")), 10)
        box.feed(ecg(360, pr_ms=190), 10)
        box.do("discharge").plug(StreamInfo.at_rate(250, TWELVE), stream=2).do(
            "admit", "Twelve Leads", "12", None
        )
        counts = np.tile(ecg(20), (1, 4))
        counts[:, 10] *= -1
        box.feed(counts, 10).do("discharge").close()
    time.tzset()
    return data


class Bed:
    def __init__(self, folder, earlier_stays):
        shutil.copytree(earlier_stays, folder / "data")
        (folder / "box.toml").write_text(
            f'[http]\nview_token = "{VIEW_TOKEN}"\ncontrol_token = "{CONTROL_TOKEN}"\n'
        )
        self.front_end = FrontEnd(folder / "ecg.tty", INFO)
        self.box = Box(folder, "--config", folder / "box.toml", env={"TZ": ZONE}, token=CONTROL_TOKEN)

    def admit(self, name="Ada Lovelace", patient_id="MRN-1815", **fields):
        self.front_end.send(SINUS, 2)
        until(lambda: self.box.status()["receiving"])
        self.stay = self.box.post("/api/admit", {"name": name, "patient_id": patient_id, **fields})["stay"][
            "id"
        ]
        return self

    def play(self, counts, then=SINUS):
        """At once, and then goes on at a watchable pace."""
        self.front_end.send_all(counts)
        self.front_end.send(then, 2)

    def show(self, page, address=""):
        token = "" if "token=" in address else f"?token={CONTROL_TOKEN}"
        page.goto(f"{self.box.url}/{token}{address}")
        expect(page.locator("#patient-name")).not_to_be_empty()
        return page

    def close(self):
        self.box.stop(9)
        self.front_end.unplug()


def ink(page, selector):
    """A checksum of where a canvas's bright pixels are; 0 if it has none."""
    return page.locator(selector).first.evaluate(INKED)


def open_view(page, view):
    page.tap(f"nav a[href='#{view}']")


def from_menu(page, text):
    page.tap("footer >> text=Menu")
    page.tap(f"#menu >> text={text}")


def from_earlier_menu(page, text):
    page.tap("#earlier >> text=This stay")
    page.tap(f"#earlier-menu >> text={text}")


def latest_act(page):
    """The log's newest action but for the box's own. It notes, when it will, that a test's ECG comes fast."""
    page.select_option("#log-filter", "Actions")
    return page.locator("#log .row", has_not_text="The front end left a note").first


def said(bed, *fields):
    """These fields of each label that stands."""
    labels = bed.box.get(f"/api/labels?stay={bed.stay}")["labels"]
    return [tuple(label[field] for field in fields) for label in labels]


def review_earlier(page, name):
    from_menu(page, "Earlier stays")
    page.tap(f"#stay-rows >> text={name}")


def assert_plain_words(page):
    """No config key, flag, path or JSON is in sight."""
    assert (
        re.findall(r"\w+_\w+|--[a-z]+|(?<!\w)/\w+/\S*|[{}]|undefined|null|NaN", page.inner_text("body")) == []
    )

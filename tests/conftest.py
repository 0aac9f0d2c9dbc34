import compileall
import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.box.support import INFO, Rig
from tests.support import ROOT
from tools.benchmarks.harness import Box, FrontEnd

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


SLOWEST = (
    "rhythm/test_real_rhythms.py",
    "station/test_desk.py",
    "test_package.py",
    "screen/test_screen.py",
    "study/test_train.py",
    "box/test_run.py",
    "screen/test_any_night.py",
    "bench/test_harness.py",
    "screen/test_right_patient.py",
    "hw/test_firmware.py",
    "dsp/test_detector_c.py",
    "screen/test_two_screens.py",
    "study/test_bedside_to_paper.py",
    "screen/test_words.py",
    "rhythm/test_never_silent.py",
    "screen/test_corrections.py",
    "bench/test_simulator.py",
    "screen/test_routes.py",
    "study/test_own_model.py",
    "screen/test_labels.py",
    "study/test_cohort.py",
    "screen/test_asks_first.py",
    "study/test_archives.py",
    "tools/test_backgrounds.py",
    "tools/test_train_landmarks.py",
)
"""These files go first, so that no worker is left with one of them at the end. Those that compute take turns
with those that mostly wait, so that both cores stay busy."""


def pytest_configure(config):
    """Where Python may write no bytecode, each of the tests' hundreds of processes would compile anew."""
    if not hasattr(config, "workerinput"):
        for package in ("edge", "tools"):
            compileall.compile_dir(ROOT / package, quiet=2)


def pytest_collection_modifyitems(items):
    places = {ROOT / "tests" / name: place for place, name in enumerate(SLOWEST)}
    items.sort(key=lambda item: places.get(item.path, len(places)))


def pytest_addoption(parser):
    parser.addoption("--accept-pins", action="store_true", help="Store today's output in tests/pins.")


@pytest.fixture(scope="session")
def data():
    """The folder of public records."""
    folder = os.environ.get("FOREBEAT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs public records: point FOREBEAT_DATA at them")
    return Path(folder).resolve()


@pytest.fixture
def start(tmp_path):
    """Starts boxes on one data folder and port, and ends whichever still run."""
    boxes = []

    def start(*flags, **options):
        boxes.append(Box(tmp_path, *flags, **options))
        return boxes[-1]

    yield start
    for box in boxes:
        box.stop(9)


@pytest.fixture
def front_end(tmp_path):
    plugged = FrontEnd(tmp_path / "ecg.tty", INFO)
    yield plugged
    plugged.unplug()


@pytest.fixture
def rig(tmp_path):
    """Makes rigs on one data folder."""
    rigs = []

    def make(**options):
        rigs.append(Rig(tmp_path / "data", **options))
        return rigs[-1]

    yield make
    for made in rigs:
        made.crash()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"a skip fails in CI: {report.longrepr[2]}"
    return report

import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.box.support import INFO, Rig
from tools.benchmarks.harness import Box, FrontEnd

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


SLOWEST = (
    "test_real_rhythms",
    "test_package",
    "test_screen",
    "test_train",
    "test_run",
    "test_bedside_to_paper",
)
"""These files go first, so that no worker is left with one of them at the end."""


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: (*SLOWEST, item.path.stem).index(item.path.stem))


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

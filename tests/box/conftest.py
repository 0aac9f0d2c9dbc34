import pytest

from tests.box.support import INFO, Rig
from tools.benchmarks.harness import Box, FrontEnd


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

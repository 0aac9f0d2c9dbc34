from contextlib import ExitStack

import pytest

from tests.box.support import INFO, ecg
from tests.screen.conftest import browser, new_page, shot  # noqa: F401
from tests.screen.support import CONTROL_TOKEN, VIEW_TOKEN
from tools.benchmarks.desk import Server, Station
from tools.benchmarks.harness import Box, FrontEnd, until


@pytest.fixture
def later():
    with ExitStack() as stack:
        yield stack.callback


@pytest.fixture
def start_box(tmp_path, later):
    """A real box with both tokens, on a patient in sinus rhythm. The same bed again is a restart."""
    front_ends = {}

    def start(bed, http="", port=0):
        folder = tmp_path / bed
        if bed not in front_ends:
            folder.mkdir()
            front_ends[bed] = FrontEnd(folder / "ecg.tty", INFO)
            later(front_ends[bed].unplug)
        tokens = f'view_token = "{VIEW_TOKEN}"\ncontrol_token = "{CONTROL_TOKEN}"'
        (folder / "box.toml").write_text(f'[box]\nbed = "{bed}"\n[http]\n{tokens}\n{http}')
        box = Box(folder, "--config", folder / "box.toml", token=CONTROL_TOKEN, port=port)
        later(box.stop, 9)
        box.front_end = front_ends[bed]
        box.front_end.send(ecg(400), 1)
        if not http:
            until(lambda: box.status()["receiving"])
        return box

    return start


@pytest.fixture
def start_station(tmp_path, later):
    def start(*arguments, **options):
        station = Station(tmp_path, *arguments, **options)
        later(station.stop, 9)
        return station

    return start


@pytest.fixture
def serve(later):
    def start(handler):
        server = Server(handler)
        later(server.close)
        return server.url

    return start

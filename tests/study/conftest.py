import pytest

from tests.study.support import tool


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    assert (
        "40 cases, 60 controls" in tool("cohort", "--simulate", "40,60", "--out", folder, "--jobs", 1).stdout
    )
    return folder

"""Labels through the routes and on the screen."""

import pytest

from edge.box.web.controls import CONTROLS
from tests.box.support import ecg
from tools.benchmarks.harness import until


def test_a_stay_is_labelled_from_admission_to_after_discharge(bed):
    box = bed.admit(age_years=81, sex="female", dnr=False).box
    bed.play(ecg(100))
    marked = box.post("/api/mark", {"kind": "arrest", "time_s": 12, "rhythm": "pea", "stay": bed.stay})
    assert (marked["label"]["who"], marked["label"]["words"]) == ("127.0.0.1", "PEA")
    assert box.call("/api/mark", {"kind": "note", "stay": "000001-000000"})[0] == 409
    assert box.call("/api/mark", {"kind": "arrest", "time_s": 1e6})[0] == 400
    box.post("/api/mark", {"kind": "rosc", "time_s": 30})
    assert until(lambda: box.status()["rearrest"])["rosc_s"] == 30
    box.post("/api/patient", {"dnr": True})
    assert box.call("/api/discharge", {"outcome": "dead"})[0] == 400
    assert box.status()["stay"]["id"] == bed.stay
    box.post("/api/discharge", {"outcome": "died"})
    assert box.get(f"/api/labels?stay={bed.stay}")["outcome"] == "died"
    box.post(f"/api/mark?stay={bed.stay}", {"kind": "outcome", "outcome": "icu"})
    said = box.get(f"/api/labels?stay={bed.stay}")
    assert (said["outcome"], said["patient"]) == ("icu", {"age_years": 81, "sex": "female", "dnr": True})
    assert [label["kind"] for label in said["labels"]] == ["patient", "arrest", "rosc", "patient", "outcome"]
    assert len(said["history"]) == 6


@pytest.mark.parametrize("route", [*CONTROLS, "limits", "mark", "export", "display"])
def test_no_route_swallows_a_field(shared_bed, route):
    for address, body in ((route, {"colour": "red"}), (f"{route}?colour=red", {})):
        code, answer = shared_bed.box.call(f"/api/{address}", body)
        assert (code, "colour" in answer["error"]) == (400, True)


def test_an_export_keeps_to_its_deadline(bed):
    assert bed.box.call("/api/export", {"before_s": 1})[0] == 400

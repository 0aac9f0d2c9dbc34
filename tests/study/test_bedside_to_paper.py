"""A whole study, from two running boxes to a model and back. Every patient is simulated."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
from msgspec.structs import replace

from edge.bench.scenario import Change, Scenario
from edge.bench.simulator import simulate
from edge.events.warnings import Risk
from edge.risk.store import ModelStore
from edge.samples import StreamInfo
from tests.box.support import until
from tests.study.support import in_process, read, write_minutes
from tests.trends.support import as_minutes, wandering
from tools.benchmarks.harness import Box, FrontEnd, stored

TOKEN = "control-0123456789abcdef"
AS_CONTROL = {"Authorization": f"Bearer {TOKEN}"}
STAY_MIN = 368
PATIENTS = (
    {"name": "Ada Lovelace", "patient_id": "MRN-7310552", "age_years": 93, "sex": "female", "dnr": False},
    {"name": "Alan Turing", "patient_id": "MRN-4419087", "age_years": 41, "sex": "male"},
)


class Bed:
    """A box, and a patient on one lead whose ECG goes on for as long as the test asks."""

    def __init__(self, folder, running, seed, *changes):
        folder.mkdir()
        (folder / "box.toml").write_text(f'[http]\ncontrol_token = "{TOKEN}"')
        patient = simulate(Scenario(length=60.0 * (STAY_MIN + 20), change=changes), seed, fs=125)
        lead = patient.info.roles()["II"]
        self._counts = np.concatenate([block.counts[:, [lead]] for block in patient.blocks()])
        info = StreamInfo.at_rate(125, ("II",), (patient.info.uv_per_count[lead],))
        self._front_end = FrontEnd(folder / "ecg.tty", info, replay=True)
        running.callback(self._front_end.unplug)
        self.box, self.minute = Box(folder, "--config", folder / "box.toml"), 0
        running.callback(self.box.stop, 9)

    def post(self, route, body):
        status, answer = self.box.call(route, body, "POST", AS_CONTROL)
        assert status == 200, answer

    def go_on(self, minutes):
        """Returns the last stored score."""
        start, self.minute = self._front_end.n_sent, self.minute + minutes
        self._front_end.send_all(self._counts[start : 125 * (60 * self.minute + 10)])
        until(lambda: self.box.status()["risk"]["minute"] == self.minute)
        return until(lambda: [r for r in stored(self.box.data, Risk) if r.minute == self.minute])[0]


@pytest.fixture
def beds(tmp_path):
    with ExitStack() as running:
        quickening = Change("4h", over="2h", to={"hr_bpm": 125})
        yield Bed(tmp_path / "bed1", running, 1, quickening), Bed(tmp_path / "bed2", running, 2)


def write_archive(folder):
    """Two stays are too few to train on, so an archive of per-minute tables joins them."""
    rows = ["record,event_s,site,simulated"]
    for seed in range(24):
        case, minutes = seed < 10, as_minutes(wandering(400, seed))
        rates = 60 + seed + 50 * case * np.linspace(-2, 1, 400).clip(0)
        write_minutes(folder / str(seed), (replace(m, hr_bpm=r) for m, r in zip(minutes, rates, strict=True)))
        rows.append(f"{seed}/minutes.csv,{24_000 if case else ''},archive,1")
    (folder / "manifest.csv").write_text("\n".join(rows))


def test_two_boxes_gather_a_cohort_whose_model_is_tried_promoted_and_rolled_back(beds, tmp_path):
    sick, well = beds
    with ThreadPoolExecutor() as pool:
        list(pool.map(Bed.go_on, beds, [STAY_MIN] * 2))
    for bed, patient in zip(beds, PATIENTS, strict=True):
        bed.post("/api/patient", patient)
    sick.post(
        "/api/mark", {"kind": "arrest", "time_s": 60 * STAY_MIN - 60, "rhythm": "pea", "text": "Dr Snow"}
    )
    sick.post("/api/mark", {"kind": "verdict", "alarm": "tachy", "true_alarm": True})
    well.post("/api/discharge", {"outcome": "home"})
    (tmp_path / "ward.txt").write_text("".join(f"{bed.box.url} {TOKEN}\n" for bed in beds))
    ward, stays = f"@{tmp_path / 'ward.txt'}", tmp_path / "stays"

    hidden = ("--anonymous", "--site-key", tmp_path / "site.key", "--site", "ward 4")
    assert "2 stays, 1 with an arrest" in in_process("export", "--fetch", ward, "--out", stays, *hidden)
    fetched = b"".join(path.name.encode() + path.read_bytes() for path in stays.rglob("*") if path.is_file())
    stay_ids = [bed.box.get("/api/stays")["stays"][0]["id"] for bed in beds]
    for secret in ("Lovelace", "Turing", "7310552", "4419087", "Dr Snow", "127.0.0.1", *stay_ids):
        assert secret.encode() not in fetched

    write_archive(tmp_path / "archive")
    cohort, model = tmp_path / "cohort", tmp_path / "model"
    printed = in_process("cohort", stays, tmp_path / "archive", "--out", cohort, "--jobs", 1)
    assert "11 cases, 15 controls" in printed and "excluded" not in printed
    from_boxes = [row for row in read(cohort / "patients.csv") if row["site"] == "ward 4"]
    assert {(r["event_s"], r["age"], r["rhythm"]) for r in from_boxes} == {
        ("22020", "90", "pea"),
        ("", "41", ""),
    }
    quick = ("--trees", 20, "--repeats", 1, "--jobs", 1)
    card = in_process(
        "train", cohort, "--out", model, "--name", "ours", "--features", "levels,person", *quick
    )
    assert "heart rate" in card and "PEA in 1" in card and "its test was on simulated" in card
    assert {"alarm": "tachy", "judged": "1", "true": "1"}.items() <= read(model / "alarms.csv")[-2].items()

    assert float(read(model / "bedside_scores.csv")[0]["median"]) > 0.5

    bundle = tmp_path / "ours.fbm"
    printed = in_process("export", model, "--out", bundle, "--key", tmp_path / "signing.key")
    digest = re.search(r"ours (\w{12})", printed)[1]
    for bed in beds:
        ModelStore(bed.box.data).trust(re.search(r"model trust (\S+)", printed)[1])
    assert "control token" in in_process("export", bundle, "--push", sick.box.url, "--candidate", status=1)
    assert in_process("export", bundle, "--push", ward, "--candidate").count("silent candidate") == 2
    assert in_process("export", "--list", ward).count(f"candidate: ours {digest} (unproven)") == 2
    risk = sick.go_on(6)
    assert (risk.model.name, risk.candidate.model.digest, risk.candidate.alert) == ("forest", digest, True)
    assert "ours" not in str(sick.box.status())

    promoted = in_process("export", "--promote", ward, "--digest", digest, status=1)
    assert f"{sick.box.url}: the candidate scored 6 min in 1 stays" in promoted
    assert "candidate: 1 alerts" in promoted and promoted.count("has scored nothing") == 1
    assert promoted.count(f"now runs ours {digest}") == 1
    risk = sick.go_on(6)
    assert (risk.model.digest, risk.candidate, risk.alert) == (digest, None, True)
    alarms = {alarm["alarm"]: alarm["priority"] for alarm in sick.box.status()["alarms"]}
    assert alarms["arrest_risk"] == "low"

    assert in_process("export", "--rollback", sick.box.url, "--token", TOKEN, "--digest", digest).count(
        "now runs forest"
    )
    assert sick.go_on(1).model.name == "forest"
    assert "no model was installed" in in_process("export", "--rollback", ward, status=1)
    in_process("export", "--fetch", ward, "--out", stays, "--format", "tables", *hidden)
    recorded = [row for path in stays.glob("*/risk.csv") for row in read(path) if row["candidate_score"]]
    assert len(recorded) == 6 and all(row["score"] and digest in row["candidate"] for row in recorded)

"""The scorer counts what WFDB 10.7.0's bxb, rxr and epicmp counted, on every record of MIT-BIH."""

import json

import pytest
import wfdb

from edge.scoring.mit_format import read_marks
from edge.scoring.result import read_result
from tests.support import forebeat

BXB_COLUMNS = [
    *((truly, "NFQ") for truly in ("N", "S", "V", "FQ", "OX")),
    *((truly, called) for called in "SV" for truly in ("N", "S", "V", "FQ", "OX")),
    *((truly, "OX") for truly in ("N", "S", "V", "FQ")),
]


@pytest.fixture(scope="module")
def printed(data):
    if not (folder := data.parent / "reference/ec57").is_dir():
        pytest.skip("needs reference/ec57, with the output of WFDB's comparators, beside the public records")
    return folder


@pytest.fixture(scope="module")
def result(data, printed, tmp_path_factory):
    out, records = tmp_path_factory.mktemp("score"), sorted((data / "mitdb").glob("*.hea"))
    done = forebeat("score", *records, "--ref", "atr", "--test", "tst", "--test-dir", printed, "--out", out)
    assert done.returncode == 0, done.stderr
    return read_result(out)


def rows(path):
    lines = (line.split() for line in path.read_text().splitlines())
    table = {cells[0]: cells[1:] for cells in lines if cells}
    records = {name: cells for name, cells in table.items() if name.isdigit()}
    assert len(records) == 48
    return records, table["Average"]


def shown(value, digits=0):
    return "-" if value is None else f"{value + 1e-9:.{digits}f}"


def percents(tallies, keys, digits=0):
    return [shown(value, digits) for key in keys for value in (tallies[key].se, tallies[key].ppv)]


def counts(tally):
    return [str(round(count)) for count in (tally.found, tally.missed, tally.true, tally.false)]


def averages(result, keys, digits=0):
    return [shown(result.average[f"{key}_{kind}"], digits) for key in keys for kind in ("se", "ppv")]


def test_beats(result, printed):
    records, average = rows(printed / "bxb.txt")
    for name, cells in records.items():
        score = result.records[name]
        ours = [str(score.beats.count(*column)) for column in BXB_COLUMNS]
        ours += [*percents(score.tallies, ("qrs", "v", "s"), 2), shown(score.beats.rr_error_ms, 2)]
        assert ours == cells, name
    assert averages(result, ("qrs", "v", "s"), 2) == average[:6]


@pytest.mark.parametrize(("file", "prefix"), [("vruns.txt", ""), ("sruns.txt", "s_")])
def test_runs(result, printed, file, prefix):
    keys = [prefix + kind for kind in ("couplet", "short_run", "long_run")]
    records, average = rows(printed / file)
    for name, cells in records.items():
        tallies = result.records[name].tallies
        assert [
            *(count for key in keys for count in counts(tallies[key])),
            *percents(tallies, keys),
        ] == cells, name
    assert averages(result, keys) == average


@pytest.mark.parametrize("kind", ["af", "vf"])
def test_episodes(result, printed, kind):
    keys = [f"{kind}_episode", f"{kind}_duration"]
    records, average = rows(printed / f"{kind}.txt")
    for name, cells in records.items():
        tallies = result.records[name].tallies
        assert [*counts(tallies[keys[0]]), *percents(tallies, keys)] == cells[:8], name
        seconds = [sum(float(part) * 60**i for i, part in enumerate(t.split(":")[::-1])) for t in cells[8:]]
        time = tallies[keys[1]]
        assert [time.found + time.missed, time.true + time.false] == pytest.approx(seconds, abs=0.001), name
    assert averages(result, keys) == average


def test_gross(result, printed):
    for key, value in json.loads((printed / "gross.json").read_text()).items():
        assert round(result.gross[key], 2 * isinstance(value, float)) == value, key


@pytest.mark.parametrize("file", ["mitdb/203.atr", "cudb/cu01.atr", "vfdb/426.atr", "ltst-st/s20021a.sta"])
def test_annotation_files_are_read_as_the_wfdb_package_reads_them(data, file):
    path = data / file
    theirs = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    notes = [note.rstrip("\0") for note in theirs.aux_note]
    rows, rate_hz = read_marks(path)
    assert rows == list(zip(theirs.sample, theirs.symbol, notes, theirs.subtype, strict=True))
    assert rate_hz in (None, theirs.fs)

import base64
import json
import re
import shutil
import subprocess

import numpy as np
import pypdf
import pytest
from matplotlib.image import imread

from tests.support import assert_refused, forebeat, need


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    assert forebeat("simulate", "asystole", "--hours", 0.1, "--out", folder / "bed").returncode == 0
    assert forebeat("analyze", folder / "bed", "--out", folder / "tables").returncode == 0
    return folder / "tables/bed"


@pytest.fixture
def tables(analysed, tmp_path):
    return shutil.copytree(analysed, tmp_path / "tables")


def report(folder, out, *flags):
    result = forebeat("report", folder, "--out", out, *flags)
    assert result.returncode == 0, result.stderr
    assert not result.stderr
    return out


def test_the_page_has_every_section_fetches_nothing_and_keeps_text_as_text(tables, tmp_path):
    source = json.loads((tables / "source.json").read_text())
    (tables / "source.json").write_text(json.dumps(source | {"name": "<script>Ada</script>"}))
    page = report(tables, tmp_path / "r.html", "--with", "all").read_text()
    headings = ["For the round", "Summary", "Trends", "Risk", "Alarms", "Alarm strips", "Electrocardiomatrix"]
    assert re.findall("<h2>(.*?)</h2>", page) == [*headings, "First half against second half"]
    assert "Asystole · high priority" in page and "not an approved medical device" in page
    assert "<script" not in page and "&lt;script&gt;Ada" in page
    pictures = re.findall(r'src="data:image/svg\+xml;base64,(.*?)"', page)
    assert len(pictures) == page.count("src=") >= 5
    assert all(b"<svg" in base64.b64decode(picture) for picture in pictures)


def test_the_pdf_has_ecg_paper_at_true_scale(tables, tmp_path):
    pdf = report(tables, tmp_path / "r.pdf")
    pages = [page.extract_text() for page in pypdf.PdfReader(pdf).pages]
    number = str(1 + next(i for i, text in enumerate(pages) if "Alarm strips" in text))
    dots_per_mm = 10
    command = [need("pdftoppm"), "-r", "254", "-png", "-singlefile", "-f", number, pdf, tmp_path / "page"]
    subprocess.run(command, check=True)
    picture = imread(tmp_path / "page.png")
    redness = (picture[..., 0] - picture[..., 1]).mean(0)
    bold = np.flatnonzero(np.diff((redness > 0.7 * np.percentile(redness, 99)).astype(int)) == 1)
    assert np.median(np.diff(bold)) == 5 * dots_per_mm
    assert bold[-1] - bold[0] == pytest.approx((10 + 10 * 25) * dots_per_mm, abs=51)


def test_a_record_that_has_moved_leaves_the_tables(tables, tmp_path):
    (tables / "source.json").write_text('{"record": "gone"}')
    page = report(tables, tmp_path / "r.html").read_text()
    assert "is not where it was" in page and "Asystole" in page


def test_the_tables_of_a_few_seconds_make_a_report(tmp_path):
    forebeat("simulate", "stable", "--hours", 0.002, "--out", tmp_path / "short")
    forebeat("analyze", tmp_path / "short", "--out", tmp_path / "out")
    assert "No whole minute" in report(tmp_path / "out/short", tmp_path / "r.html").read_text()


def test_an_export_makes_a_report_with_strips(tmp_path):
    demo = ["demo", "--patient", "asystole", "--speed", "max", "--http", "off", "--once"]
    assert forebeat(*demo, "--data", tmp_path / "box").returncode == 0
    assert forebeat("export", "--data", tmp_path / "box", "--out", tmp_path / "stay").returncode == 0
    page = report(tmp_path / "stay", tmp_path / "r.html").read_text()
    assert "(REPLAY)" in page and "Asystole · high priority" in page


def test_mistakes_get_one_line(analysed, tmp_path):
    assert_refused(forebeat("report", tmp_path / "none", "--out", tmp_path / "r.html"), "no such folder")
    assert_refused(forebeat("report", analysed.parent, "--out", tmp_path / "r.html"), f"try {analysed}")
    assert_refused(forebeat("report", analysed, "--out", tmp_path / "r.docx"), ".html or .pdf")

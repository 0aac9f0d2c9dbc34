import subprocess

import pytest

from tests.support import ROOT, build_c, need

PARTS = ("robust_fit", "trend_series", "trend_filters", "block_trends", "multiscale", "dtw")
SOURCES = ("tests/trends/trends_test.c", *(f"csrc/dsp/{part}.c" for part in PARTS))
SHIPPED_FLAGS = ["-O3", "-fno-math-errno", "-fno-trapping-math"]
ARM = "aarch64-linux-gnu"


def output(*line):
    return subprocess.run(line, check=True, capture_output=True, text=True).stdout


@pytest.fixture(scope="module")
def digest(tmp_path_factory):
    return output(build_c(tmp_path_factory.mktemp("c") / "sanitized", *SOURCES))


def test_it_is_clean_under_sanitizers_and_vector_code_changes_no_bit(digest, tmp_path):
    assert output(build_c(tmp_path / "fast", *SOURCES, flags=SHIPPED_FLAGS)) == digest


def test_aarch64_gives_the_same_bits(digest, tmp_path):
    program = build_c(tmp_path / "arm", *SOURCES, compiler=f"{ARM}-gcc", flags=[*SHIPPED_FLAGS, "-static"])
    assert output(need("qemu-aarch64"), program) == digest


def test_the_fits_run_in_neon_lanes():
    source = ROOT / "csrc/dsp/robust_fit.c"
    assembly = output(need(f"{ARM}-gcc"), *SHIPPED_FLAGS, "-ffp-contract=off", "-S", "-o-", source)
    in_lanes = {line.split()[0] for line in assembly.splitlines() if ".4s" in line}
    assert {"fmul", "fadd", "smin", "smax"} <= in_lanes

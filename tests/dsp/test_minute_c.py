import subprocess

from tests.support import SANITIZERS, build_c, need

PARTS = ("numbers", "breathing", "st_reading", "hrv", "cleaning", "tensor", "waves", "landmark_curves")
SOURCES = ["tests/dsp/fuzz_minute.c", *(f"csrc/dsp/{part}.c" for part in PARTS)]
RELEASE = ["-O3", "-fno-math-errno", "-fno-trapping-math", "-static"]


def test_random_minutes_upset_no_sanitizer_and_give_the_same_bits_on_aarch64(tmp_path):
    sanitized = build_c(tmp_path / "sanitized", *SOURCES, flags=[*SANITIZERS, "-O0"])
    for_arm = build_c(tmp_path / "for_arm", *SOURCES, compiler="aarch64-linux-gnu-gcc", flags=RELEASE)
    said = subprocess.check_output([sanitized], text=True)
    assert said.startswith("ok")
    assert subprocess.check_output([need("qemu-aarch64"), for_arm], text=True) == said

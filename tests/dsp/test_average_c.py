import subprocess

import pytest

from tests.support import SANITIZERS, build_c, need

SOURCES = [
    "tests/dsp/fuzz_average.c",
    *(f"csrc/dsp/{part}.c" for part in ("numbers", "average", "landmark_net")),
]


@pytest.mark.parametrize(
    ("compiler", "flags", "runner"),
    [("gcc", SANITIZERS, None), ("aarch64-linux-gnu-gcc", ["-static"], "qemu-aarch64")],
)
def test_random_beats_give_a_finite_average(tmp_path, compiler, flags, runner):
    program = build_c(tmp_path / "fuzz", *SOURCES, compiler=compiler, flags=flags)
    result = subprocess.run([need(runner), program] if runner else [program], capture_output=True, text=True)
    assert result.stdout == "ok\n", result.stderr

import subprocess

from tests.support import C_FLAGS, ROOT, build_c, need


def test_the_codec_survives_fuzzing_under_sanitizers(tmp_path):
    program = build_c(tmp_path / "fuzz", "tests/link/fuzz_frames.c", "csrc/link/runs.c")
    assert subprocess.run([program], capture_output=True, text=True).stdout == "ok\n"


def test_the_codec_fits_an_atmega328p(tmp_path):
    out = tmp_path / "frame.o"
    flags = [*C_FLAGS, "-Os", "-mmcu=atmega328p"]
    subprocess.run([need("avr-gcc"), *flags, "-c", ROOT / "csrc/link/frame.c", "-o", out], check=True)
    code_bytes = int(subprocess.check_output([need("avr-size"), out]).splitlines()[1].split()[0])
    assert code_bytes < 3000

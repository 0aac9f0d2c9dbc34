import os
import runpy
import subprocess
import sys
import sysconfig

from tests.support import ROOT, SANITIZERS, need


def test_every_decoder_survives_fuzzing_under_sanitizers(tmp_path, monkeypatch):
    """The boards' decoders are Python over numpy; the native one is C, built here with the sanitizers."""
    monkeypatch.chdir(ROOT)
    runpy.run_path("csrc/link/bind.py")["ffibuilder"].emit_c_code(str(tmp_path / "link.c"))
    sources, library = [tmp_path / "link.c", "csrc/link/frame.c", "csrc/link/runs.c"], tmp_path / "_link.so"
    includes = ["-Icsrc/link", f"-I{sysconfig.get_path('include')}"]
    subprocess.run(
        [need("gcc"), "-shared", "-fPIC", "-O1", *SANITIZERS, *includes, *sources, "-o", library], check=True
    )
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    environment = os.environ | {
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONMALLOC": "malloc",
    }
    rounds = os.environ.get("FOREBEAT_FUZZ_ROUNDS", "150")
    command = [sys.executable, "-m", "tests.frontends.fuzz_decoders", library, rounds]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.stdout == "ok\n", result.stderr[-3000:]

"""Helpers that tests of every part share."""

import io
import logging
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from edge import cli

ROOT = Path(__file__).resolve().parent.parent
FOREBEAT = [sys.executable, "-m", "edge"]
C_FLAGS = ["-std=c11", "-O2", "-g", "-ffp-contract=off", "-Wall", "-Wextra", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def need(program):
    """The path of a system program; skips the test without it."""
    return shutil.which(program) or shutil.which(program, path="/usr/sbin") or pytest.skip(f"needs {program}")


def forebeat(*args, **options):
    """Runs the command to its end: in this process, unless it holds a port or needs a process's options."""
    args = list(map(str, args))
    if options or args[0] in ("run", "demo", "replay", "bench", "doctor"):
        return subprocess.run([*FOREBEAT, *args], capture_output=True, text=True, **options)
    out, err = io.StringIO(), io.StringIO()
    logging.root.addHandler(handler := logging.StreamHandler(err))
    try:
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as end:
            cli.run_command(cli.forebeat, args, "forebeat")
    finally:
        logging.root.removeHandler(handler)
    return subprocess.CompletedProcess(args, end.value.code or 0, out.getvalue(), err.getvalue())


def assert_refused(result, *words):
    """Exit 2, with one line that holds these words."""
    assert result.returncode == 2, result.stderr
    assert len(result.stderr.strip().splitlines()) == 1, result.stderr
    for word in words:
        assert word in result.stderr


def build_c(out, *sources, compiler="gcc", flags=SANITIZERS):
    """Compiles sources, named from the project's root, with warnings as errors and under sanitizers."""
    includes = [f"-I{ROOT / 'csrc' / part}" for part in ("dsp", "link")]
    files = [ROOT / source for source in sources]
    subprocess.run([need(compiler), *C_FLAGS, *flags, *includes, *files, "-lm", "-o", out], check=True)
    return out

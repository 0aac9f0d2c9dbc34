import os
import shutil
import subprocess
import sys
import zipfile

from tests.support import ROOT


def test_a_wheel_built_from_the_sdist_runs_the_demo_outside_the_checkout(tmp_path):
    leftovers = shutil.ignore_patterns(
        ".*", "build", "dist", "out", "*.egg-info", "*.so", "*.tty", "forebeat-data"
    )
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=leftovers)
    # That spares making the sdist a run of Cython. The wheel is still made from the sources alone.
    for made in ("build/cython", "build/translated"):
        if (ROOT / made).is_dir():
            shutil.copytree(ROOT / made, source / made)
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", source]
    built = subprocess.run(build, capture_output=True, text=True, cwd=tmp_path)
    assert built.returncode == 0, built.stdout[-2000:] + built.stderr[-2000:]
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        shipped = set(wheel.namelist())
    data = [
        path for path in (source / "edge").rglob("*") if path.is_file() and "__pycache__" not in path.parts
    ]
    assert {str(path.relative_to(source)) for path in data} <= shipped
    assert "edge/models/forest.fbm" in shipped

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output([sys.executable, *arguments], text=True, cwd=tmp_path, env=environment)

    assert run("-c", "import edge.models; print(edge.models.__file__)").startswith(str(tmp_path / "site"))
    said = run("-m", "edge", "demo", "--patient", "asystole", "--speed", "max", "--http", "off", "--once")
    assert "Asystole" in said
    assert "2 cases, 2 controls" in run(
        "-m", "edge", "study", "cohort", "--simulate", "2,2", "--out", "c", "--jobs", "1"
    )

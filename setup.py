"""Builds the C extensions. The metadata is in pyproject.toml."""

import os
import runpy
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

# Without fused multiply-add, aarch64 and x86-64 round alike and so find the same beats.
C_FLAGS = ["-std=c11", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-Wall"]
if os.environ.get("FOREBEAT_WERROR"):
    C_FLAGS.append("-Werror")
# Python's own flags let an int wrap around. An index that may wrap keeps its loop out of the vector lanes.
STRICT_INDICES = ["-fno-wrapv", "-fstrict-overflow"]

# Each .pyx names its C files in a `# distutils: sources` line.
bindings = [
    Extension(
        ".".join(pyx.with_suffix("").parts),
        [str(pyx)],
        include_dirs=["csrc/dsp"],
        libraries=["m"],
        extra_compile_args=[*C_FLAGS, *STRICT_INDICES],
    )
    for pyx in sorted(Path("edge").rglob("*.pyx"))
]
# Cython writes a great deal of C for it, with no loop worth optimising. These flags keep the build short.
rhythm = Extension(
    "edge.rhythm._compiled",
    [str(runpy.run_path("csrc/rhythm/translate.py")["write"](Path("build/translated/rhythm.py")))],
    extra_compile_args=[*C_FLAGS, "-O1", "-DCYTHON_INLINE=", "-w"],
)

setup(
    packages=[*find_packages(include=["edge", "edge.*"]), "edge.models"],
    package_dir={"edge": "edge", "edge.models": "models"},
    include_package_data=True,
    ext_modules=cythonize([*bindings, rhythm], build_dir="build/cython", language_level=3),
    cffi_modules=[f"{script}:ffibuilder" for script in sorted(Path("csrc").glob("*/bind.py"))],
)

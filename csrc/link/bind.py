"""Builds edge.frontends._link. The declarations come from the headers, so no copy can go stale."""

import re
from pathlib import Path

from cffi import FFI

FOLDER = Path("csrc/link")
HEADERS = [FOLDER / "frame.h", FOLDER / "runs.h"]

source = "".join(header.read_text() for header in HEADERS)
constants = re.findall(r"^#define (FB_LINK_\w+) +(\S.*)", source, re.MULTILINE)

ffibuilder = FFI()
for name, value in constants:
    number = value.split()[0]
    ffibuilder.cdef(f"#define {name} {number if number.isdigit() else '...'}")
ffibuilder.cdef(re.sub(r"^#.*", "", source, flags=re.MULTILINE))
ffibuilder.set_source(
    "edge.frontends._link",
    '#include "runs.h"',
    sources=[str(FOLDER / "frame.c"), str(FOLDER / "runs.c")],
    depends=[str(header) for header in HEADERS],
    include_dirs=[str(FOLDER)],
    extra_compile_args=["-std=c11", "-O3", "-g0", "-Wall"],
)

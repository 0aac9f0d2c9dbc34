"""Reports from a folder of tables."""

import warnings
from collections.abc import Callable, Collection
from importlib.util import find_spec
from pathlib import Path

from edge.errors import InputError

EXTRAS = ("matrix", "shapes", "strips")
"""What a report holds only on request."""


def make_report(
    tables: Path,
    as_pdf: bool,
    progress: Callable[[float], object] = float,
    extras: Collection[str] = (),
    round_only: bool = False,
) -> bytes:
    """`progress` is told each further share of the work that is done."""
    if not find_spec("matplotlib"):
        raise InputError("reports need matplotlib; install the `report` extra")
    import matplotlib

    from edge.report import html, pdf
    from edge.report.contents import report_of
    from edge.report.folder import Folder
    from edge.report.parts import STYLE

    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        return (pdf if as_pdf else html).render(report_of(Folder(tables), extras, round_only), progress)

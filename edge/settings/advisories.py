"""Settings of the early warnings."""

from typing import Annotated, Literal

import msgspec

from edge.settings.about import about


class Advisories(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    shadow: Annotated[bool, about("record every advisory and show none, for blinded studies")] = False
    sound: Annotated[frozenset[str], about("add trend, low_hrv or rearrest_risk to hear them too")] = (
        frozenset({"arrest_risk", "acute_change"})
    )
    low_hrv_sdnn_ms: Annotated[float, msgspec.Meta(ge=1, le=50)] = 20.0
    trend_file: Annotated[
        str | None,
        about("a site's own thresholds; see docs/methods.md", "/etc/forebeat/trend_conditions.toml"),
    ] = None
    trend_alert: Annotated[
        tuple[str, ...] | None,
        about("the conditions that raise `trend`, if not the file's choice", ["qrs_ms.duration_h"]),
    ] = None
    trend_false_positive_pct: Annotated[
        Literal[0, 1, 5], about("0, 1 or 5: which of each trend condition's thresholds applies")
    ] = 0

"""Settings of the early warnings."""

from typing import Annotated, Literal

import msgspec


class Advisories(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    shadow: bool = False
    """Record every advisory and show none, for blinded studies."""
    sound: frozenset[str] = frozenset({"arrest_risk", "acute_change"})
    """The advisories that sound. The others only show."""
    low_hrv_sdnn_ms: Annotated[float, msgspec.Meta(ge=1, le=50)] = 20.0
    trend_file: str | None = None
    """A site's own trend conditions, in place of edge/trends/conditions.toml."""
    trend_alert: tuple[str, ...] | None = None
    """The conditions that raise `trend`, such as "qrs_ms.duration_h". By default, the file's choice."""
    trend_false_positive_pct: Literal[0, 1, 5] = 0
    """Which of each condition's three thresholds applies."""

"""Settings of the early warnings."""

import msgspec


class Advisories(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    shadow: bool = False
    """Record every advisory and show none, for blinded studies."""
    sound: frozenset[str] = frozenset({"arrest_risk"})
    """The advisories that sound. The others only show."""

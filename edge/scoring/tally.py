"""The counts behind a sensitivity and a positive predictivity."""

import msgspec


class Tally(msgspec.Struct, frozen=True):
    """One run or episode may match several, so the reference's and the test's are counted apart."""

    found: float = 0
    missed: float = 0
    """With `found`, all that the reference has."""
    true: float = 0
    false: float = 0
    """With `true`, all that the test has."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.found + other.found,
            self.missed + other.missed,
            self.true + other.true,
            self.false + other.false,
        )

    @property
    def se(self) -> float | None:
        """Sensitivity in per cent."""
        return 100 * self.found / (self.found + self.missed) if self.found + self.missed else None

    @property
    def ppv(self) -> float | None:
        """Positive predictivity in per cent."""
        return 100 * self.true / (self.true + self.false) if self.true + self.false else None

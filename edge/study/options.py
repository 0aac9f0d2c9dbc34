"""The choices that a researcher can make for a study."""

from dataclasses import dataclass

import click

from edge.errors import suggest
from edge.risk.features import GROUPS, NAMES


@dataclass(frozen=True)
class Options:
    name: str = "forest"
    seed: int = 1
    trees: int = 300
    repeats: int | None = None
    """How often cross-validation is repeated; None for each method's own number."""
    alerts_per_day: float = 0.1
    prevalence: float = 0.001
    watched_controls: int = 500
    jobs: int = 1
    features: tuple[str, ...] = GROUPS["thesis"]
    """The features that the models may choose among."""
    by_date: bool = False
    test_sites: tuple[str, ...] = ()

    @property
    def test_part(self) -> str:
        if self.test_sites:
            return f"the patients of {', '.join(self.test_sites)}"
        return f"{'the latest' if self.by_date else 'a stratified'} quarter of the patients"

    @property
    def columns(self) -> list[int]:
        return [NAMES.index(name) for name in self.features]


def model_name(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    if name is not None and not (0 < len(name) <= 64 and name.isprintable()):
        raise click.BadParameter("give 1 to 64 printable characters.")
    return name


def feature_names(_: click.Context, __: click.Parameter, listed: str) -> tuple[str, ...]:
    """Expands a list of groups and single names into features, in the registry's order."""
    known = {"all": NAMES} | GROUPS | {name: (name,) for name in NAMES}
    words = listed.lower().replace(",", " ").split()
    if unknown := [word for word in words if word not in known]:
        raise click.BadParameter(f"there is no feature or group {unknown[0]}; {suggest(unknown[0], known)}")
    chosen = {name for word in words for name in known[word]}
    if chosen <= set(GROUPS["person"]):
        raise click.BadParameter("name at least one feature of the ECG.")
    return tuple(name for name in NAMES if name in chosen)

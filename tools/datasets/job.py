"""What every training and evaluation is given: the records, the cores, and a folder for its results."""

import csv
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import click
from tqdm import tqdm

from tools.datasets.physionet import fetch

Item = TypeVar("Item")
Result = TypeVar("Result")

data_option = click.option(
    "--data",
    type=Path,
    envvar="FOREBEAT_DATA",
    default=Path("out/physionet"),
    show_default=True,
    show_envvar=True,
    help="The folder of public records. What it lacks is downloaded from PhysioNet.",
)


@dataclass(frozen=True)
class Job:
    data: Path
    """The folder of public records."""
    out: Path
    """Where per-record tables and plots go."""
    jobs: int = 1
    peers: bool = True
    """Also measure the other tools."""

    def folder(self, database: str) -> Path:
        """A database such as "mitdb" or "rr/afdb", downloaded from PhysioNet if there is no local copy."""
        return fetch(database, self.data)

    def records(self, database: str) -> list[Path]:
        """Its records, without `.hea`."""
        return [header.with_suffix("") for header in sorted(self.folder(database).glob("*.hea"))]

    def map(self, work: Callable[[Item], Result], items: Iterable[Item], title: str = "") -> list[Result]:
        """Runs a module-level function over the items, on `jobs` cores, showing progress."""
        items = list(items)
        with ProcessPoolExecutor(self.jobs) as pool:
            results = pool.map(work, items) if self.jobs > 1 else map(work, items)
            return list(tqdm(results, title, len(items), leave=False, disable=None))

    def show(self, title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Prints a Markdown table."""
        lines = [header, ["---"] * len(header), *rows]
        print(
            f"\n## {title}\n",
            *(f"| {' | '.join(map(_cell, line))} |" for line in lines),
            sep="\n",
            flush=True,
        )

    def save(self, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Writes a per-record table as `name`.csv."""
        with self.path(f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *([_cell(value) for value in row] for row in rows)])

    def path(self, name: str) -> Path:
        self.out.mkdir(parents=True, exist_ok=True)
        return self.out / name


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)

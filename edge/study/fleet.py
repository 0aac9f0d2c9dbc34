"""Many boxes from one desk: what they run, changes to that, and their stays. There is no server."""

import re
import shutil
import zipfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import urlencode

import msgspec
from msgspec.structs import replace

from edge.client import Box, BoxError, printable
from edge.errors import InputError
from edge.records.text import read_text
from edge.results.manifest import remove_copy, withheld_words
from edge.results.source import SOURCE_FILE, read_source, write_source
from edge.risk.model import digest_of
from edge.site_key import SiteKey
from edge.store.model_trial import ModelTrial

ROUTE = "/api/model"
_AT_ONCE = 16
_EXPORT_WAIT_S = 3600
"""A Pi is silent while it packs a long stay."""
_PLAIN_NAME = re.compile(r"\w[\w.-]{0,80}", re.ASCII)


def _checked(token: str | None) -> str | None:
    token = token and token.strip()
    if token and not (token.isascii() and token.isprintable()):
        raise InputError("the token holds characters that no token has; copy it again")
    return token


def boxes_at(addresses: Sequence[str], token: str | None, ca_file: Path | None) -> list[Box]:
    """`@FILE` stands for the file's lines: an address on each, and after it that box's own token, if any."""
    lines = []
    for address in addresses:
        listed = read_text(Path(address[1:]), 1_000_000).splitlines() if address[:1] == "@" else [address]
        found = [words for line in listed if (words := re.findall(r"[^\s,;\"]+", line.partition("#")[0]))]
        if not found or max(map(len, found)) > 2:
            raise InputError(f"{address} is no list of boxes; give each line an address, and a token or none")
        lines += found
    tokens = {words[0]: words[1] if words[1:] else token for words in lines}
    return [Box(url, ca_file, _checked(own)) for url, own in tokens.items()]


def on_each(boxes: Sequence[Box], act: Callable[[Box], str]) -> Iterator[tuple[Box, bool, str]]:
    """Whether each box did it, and what it said. One that fails does not stop the rest."""

    def attempt(box: Box) -> tuple[Box, bool, str]:
        try:
            return box, True, act(box)
        except (BoxError, InputError) as error:
            return box, False, str(error)
        except (KeyError, TypeError, AttributeError):
            return box, False, "the answer is not a box's; check the address"

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        yield from pool.map(attempt, boxes)


def _model_text(model: dict[str, Any]) -> str:
    return printable(model.get("error") or f"{model['name']} {model['digest']} ({model['grade']})")


def list_models(box: Box) -> str:
    found = box.ask("GET", ROUTE)
    models = found["models"] | ({"candidate": found["candidate"]} if found["candidate"] else {})
    lines = [f"forebeat {found['forebeat']}, {found['installs']} installs to roll back"]
    return "\n  ".join(
        [*map(printable, lines), *(f"{printable(k)}: {_model_text(m)}" for k, m in models.items())]
    )


def install_model(box: Box, bundle: bytes, as_candidate: bool = False) -> str:
    if as_candidate:
        box.ask("GET", ROUTE)  # an older box would complain of the size, and not of its age
    if box.ask("POST", ROUTE + "/candidate" * as_candidate, bundle).get("digest") != digest_of(bundle):
        raise BoxError("the answer is not a box's; check the address")
    return "installed" + " as a silent candidate" * as_candidate


def show_trial(box: Box) -> str:
    try:
        return f"the candidate {msgspec.convert(box.ask('GET', f'{ROUTE}/trial'), ModelTrial).text}"
    except msgspec.ValidationError as error:
        raise BoxError("the answer is not a box's; check the address") from error


def change_model(box: Box, change: str, digest: str | None) -> str:
    return f"now runs {_model_text(box.ask('POST', f'{ROUTE}/{change}', {'digest': digest}))}"


def _unpack(archive: Path, folder: Path) -> None:
    """Only plain names are taken, so that nothing is written outside the folder."""
    folder.mkdir()
    try:
        with zipfile.ZipFile(archive) as packed:
            for entry in packed.infolist():
                if _PLAIN_NAME.fullmatch(name := entry.filename.rpartition("/")[2]):
                    with packed.open(entry) as source, (folder / name).open("wb") as target:
                        shutil.copyfileobj(source, target)
    except zipfile.BadZipFile as error:
        raise BoxError("it came cut short; fetch it again") from error
    if not (folder / SOURCE_FILE).is_file():
        raise BoxError("the answer is not a stay; check the address")


def _fetch_stay(box: Box, stay_id: str, out: Path, kind: str, key: SiteKey | None, site: str) -> None:
    with TemporaryDirectory(prefix=".fetching-", dir=out) as scratch:
        archive, folder = Path(scratch, "stay.zip"), Path(scratch, "stay")
        route = f"/api/export?{urlencode({'stay': stay_id, 'format': kind})}"
        box.download(route, {"anonymous": True, "key": key.text} if key else {}, archive, _EXPORT_WAIT_S)
        _unpack(archive, folder)
        source = read_source(folder)
        if source.anonymous != (key.id if key else "") or not _PLAIN_NAME.fullmatch(source.stay):
            raise BoxError("it did not come as asked, and was thrown away; update forebeat on the box")
        if source.chart.withheld:  # it was refused while the fetch ran
            raise BoxError(f"{printable(source.chart.withheld)}; fetch again")
        if site:
            write_source(folder, replace(source, site=site))
        if (out / source.stay).exists():
            (out / source.stay).rename(Path(scratch, "before"))
        folder.rename(out / source.stay)


def fetch_stays(box: Box, out: Path, kind: str, key: SiteKey | None, site: str) -> str:
    """Each stay is fetched whole every time, since its labels may have changed."""
    listed = box.ask("GET", "/api/stays")
    withheld = [stay["id"] for stay in listed["stays"] if stay["length_s"] and stay.get("withheld")]
    stays = [stay["id"] for stay in listed["stays"] if stay["length_s"] and stay["id"] not in withheld]
    unwanted = [*withheld, *(stay["id"] for stay in listed.get("erased", ()) if stay["refused"])]
    n_removed = sum(remove_copy(out, key.stay_name(name) if key else name) for name in unwanted)
    faults = []
    for stay_id in stays:
        try:
            _fetch_stay(box, stay_id, out, kind, key, site)
        except (BoxError, InputError) as error:
            faults.append(f"stay {printable(stay_id)}: {error}")
    if faults:
        raise BoxError(f"fetched {len(stays) - len(faults)} of {len(stays)} stays; {faults[0]}")
    return f"fetched {len(stays)} stays" + withheld_words(len(withheld), n_removed)

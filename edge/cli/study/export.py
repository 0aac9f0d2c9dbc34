"""Makes one signed bundle of a model, and looks after the boxes that run it."""

import os
import re
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from edge.client import Box
from edge.errors import InputError
from edge.events.warnings import PASSED, USELESS
from edge.files import private_files
from edge.results.manifest import check_alike, write_manifest
from edge.risk.bundle import Bundle, Description, Origin, key_text, pack, read_bundle_file, signer_of, unpack
from edge.risk.fitness import fitness_of
from edge.risk.model import Model
from edge.site_key import FILE_NAME, SiteKey
from edge.study import fleet
from edge.study.options import Options, model_name
from edge.study.signing import default_key_path, signing_key

_CHANGES = ("promote", "withdraw", "rollback")
_REVISIONS = ("name", "threshold", "controls", "test")
_GOES_WITH = {
    "model": (*_REVISIONS, "push", "features", "predicts", "trained_on", "allow_useless", "key"),
    "push": ("candidate",),
    "controls": ("alerts_per_day",),
    "fetch": ("anonymous", "site", "kind"),
    "anonymous": ("site_key",),
}
"""Options that mean nothing without another. They are refused, so that none is passed over in silence."""


def _flag(name: str) -> str:
    return {"model": "a model", "kind": "--format"}.get(name, f"--{name.replace('_', '-')}")


def _check_usage(given: dict[str, Any]) -> None:
    jobs = [name for name in ("model", "list", "trial", *_CHANGES, "fetch") if given[name]]
    if len(jobs) != 1:
        raise click.UsageError(
            "Give a model, or one of --list, --trial, --promote, --withdraw, --rollback and --fetch."
        )
    for needed, names in _GOES_WITH.items():
        if stray := [name for name in names if given[name] and not given[needed]]:
            raise click.UsageError(f"{_flag(stray[0])} goes with {_flag(needed)}.")
    if given["digest"] and (jobs[0] not in _CHANGES or not re.fullmatch("[0-9a-f]{12}", given["digest"])):
        raise click.UsageError(
            "--digest is a model's 12 hex digits, for --promote, --withdraw or --rollback."
        )
    if given["threshold"] is not None and given["controls"]:
        raise click.UsageError("Give either --threshold or --controls.")


def _read(given: dict[str, Any]) -> Bundle:
    """The training libraries take seconds to load, so only the work that needs them does that."""
    path = given["model"]
    if path.suffix.lower() == ".onnx" and path.is_file():
        from edge.study.cohort import Cohort
        from edge.study.outside import from_onnx, read_features

        if not given["features"] or (given["threshold"] is None and not given["controls"]):
            raise click.UsageError("An ONNX model needs --features, and --controls or --threshold.")
        controls = given["controls"] and Cohort(given["controls"])
        origin: Origin = given["trained_on"] or "patients"
        return from_onnx(path, read_features(given["features"]), origin, given["predicts"] or "", controls)
    if given["features"] or given["predicts"] or given["trained_on"]:
        raise click.UsageError("--features, --predicts and --trained-on go with an .onnx file.")
    if path.is_file():
        return unpack(read_bundle_file(path), None)
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    from edge.study.trained import Trained, export

    data, difference = export(Trained.load(path), Ed25519PrivateKey.generate())
    click.echo(f"ONNX and scikit-learn agree within {difference:.1g}.")
    return unpack(data, None)


def _revised(model: Model, given: dict[str, Any]) -> Description:
    from edge.study import cards, revising
    from edge.study.cohort import Cohort

    about = replace(model.description, name=given["name"] or model.description.name)
    options = Options(alerts_per_day=given["alerts_per_day"] or Options.alerts_per_day, jobs=given["jobs"])
    if (threshold := given["threshold"]) is not None:
        card = cards.with_section(about.card, "Thresholds", f"Both were set by hand, to {threshold:g}.")
        about = replace(about, threshold=threshold, provisional_threshold=threshold, card=card)
    for name, revise in (("controls", revising.with_thresholds), ("test", revising.with_test)):
        if given[name]:
            about, line = revise(about, model, Cohort(given[name]), options)
            click.echo(line)
    return cards.with_verdict(about)


def _judge(about: Description, allow_useless: bool) -> None:
    fitness = fitness_of(about)
    if fitness.grade == USELESS and not allow_useless:
        raise InputError(
            f"nothing was written or pushed, since {about.name} is {fitness.text}; "
            "train it on more patients, or give --allow-useless"
        )
    priority = "medium" if fitness.grade == PASSED else "low"
    click.echo(f"Its alert has {priority} priority. It is graded {fitness.text}.")


def _bundle(given: dict[str, Any]) -> bytes:
    path, out = given["model"], given["out"]
    as_it_is = path.is_file() and path.suffix.lower() != ".onnx" and not out
    if as_it_is and given["push"] and all(given[name] is None for name in _REVISIONS):
        _judge(Model(data := read_bundle_file(path), None).description, given["allow_useless"])
        return data
    if not out or out.is_dir():
        raise click.UsageError("Give --out the bundle's file name.")
    bundle, key = _read(given), given["key"] or default_key_path()
    signer, made = signing_key(key)
    if made:
        click.echo(f"Made a signing key in {key}. Keep it private, and keep a copy.")
    about = _revised(Model(pack(bundle, signer), None), given)
    _judge(about, given["allow_useless"])
    model = Model(data := pack(replace(bundle, description=about), signer), None)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(data)
    click.echo(
        f"Wrote {out}: {about.name} {model.id.digest}, {len(data):,} bytes.\n"
        f"Each box must trust the key once, with sudo if it was installed:\n"
        f"forebeat model trust {key_text(signer_of(data))}"
    )
    return data


def _tell(boxes: Sequence[Box], act: Callable[[Box], str]) -> bool:
    """Prints each box's result, and returns whether all went well."""
    all_well = True
    for box, done, text in fleet.on_each(boxes, act):
        click.echo(f"{box.url}: {text}", err=not done)
        all_well &= done
    return all_well


def _fetch(boxes: Sequence[Box], given: dict[str, Any]) -> bool:
    if not (out := given["out"]):
        raise click.UsageError("Give --out a folder for the stays.")
    check_alike(out, given["anonymous"])
    key = None
    if given["anonymous"]:
        key, made = SiteKey.from_file(
            path := given["site_key"] or default_key_path().with_name(FILE_NAME), out
        )
        if made:
            click.echo(f"Made a site key in {path}. Keep it at the site, and keep a copy.")
    out.mkdir(0o700, parents=True, exist_ok=True)
    kind, site = given["kind"] or "wfdb", given["site"] or ""
    with private_files():
        all_well = _tell(boxes, partial(fleet.fetch_stays, out=out, kind=kind, key=key, site=site))
        click.echo(write_manifest(out))
    return all_well


def _boxes(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}", multiple=True, metavar="URL", help=text)


@click.command("export")
@click.argument("model", metavar="[MODEL_DIR|MODEL.onnx|BUNDLE]", type=Path, required=False)
@click.option("--out", type=Path, metavar="BUNDLE|DIR", help="The bundle, or the folder for --fetch.")
@click.option("--key", type=Path, help="The signing key. Default: ~/.config/forebeat/signing.key.")
@click.option("--name", callback=model_name, help="What boxes will call the model.")
@click.option("--features", metavar="A,B|FILE", help="An ONNX model's inputs, in order.")
@click.option("--predicts", metavar="TEXT", help="What an ONNX model predicts, for its card.")
@click.option("--trained-on", type=click.Choice(["patients", "simulated"]), help="Default: patients.")
@click.option("--threshold", type=click.FloatRange(0, 1, min_open=True), help="Set the thresholds by hand.")
@click.option("--controls", type=Path, metavar="COHORT", help="Set the thresholds on this cohort's controls.")
@click.option("--alerts-per-day", type=click.FloatRange(0, 5, min_open=True), help="For that. Default: 0.1.")
@click.option("--test", type=Path, metavar="COHORT", help="Test it here, and state the result in the bundle.")
@click.option("--allow-useless", is_flag=True, help="Export a model that failed its test.")
@click.option("--jobs", type=click.IntRange(1), default=os.cpu_count())
@_boxes("push", "Install it on this box.")
@click.option("--candidate", is_flag=True, help="Push it to run silently beside the live model.")
@_boxes("list", "Show what this box runs.")
@_boxes("trial", "Show how this box's candidate has done beside its live model.")
@_boxes("promote", "Make this box's candidate its live model.")
@_boxes("withdraw", "End this box's candidate's trial.")
@_boxes("rollback", "Undo this box's latest install.")
@click.option("--digest", help="Promote, withdraw or roll back only this model.")
@_boxes("fetch", "Copy this box's stays to --out, and write their manifest.")
@click.option("--anonymous", is_flag=True, help="Have the box hide who the patients were, and when.")
@click.option("--site-key", type=Path, help="The key for that. Default: ~/.config/forebeat/site.key.")
@click.option("--site", metavar="NAME", help="The hospital or ward, for a study's report.")
@click.option("--format", "kind", type=click.Choice(["wfdb", "edf", "tables"]), help="Default: wfdb.")
@click.option("--token", envvar="FOREBEAT_TOKEN", show_envvar=True, help="The boxes' control token.")
@click.option("--ca-file", type=Path, help="The certificate that the boxes' TLS is checked against.")
def command(**given: Any) -> None:
    """Export a model as one signed file, or manage boxes. Exits 1 if a box did not do as asked.

    Give an option that takes a URL once for each box, or give it @FILE, which lists them.
    """
    _check_usage(given)
    job = next((name for name in ("list", "trial", *_CHANGES, "fetch") if given[name]), "push")
    boxes = fleet.boxes_at(given[job], given["token"], given["ca_file"])
    if job == "push":
        all_well = _tell(
            boxes, partial(fleet.install_model, bundle=_bundle(given), as_candidate=given["candidate"])
        )
    elif job == "fetch":
        all_well = _fetch(boxes, given)
    elif job == "list":
        all_well = _tell(boxes, fleet.list_models)
    elif job == "trial":
        all_well = _tell(boxes, fleet.show_trial)
    else:
        if job == "promote":
            _tell(boxes, fleet.show_trial)
        all_well = _tell(boxes, partial(fleet.change_model, change=job, digest=given["digest"]))
    if not all_well:
        sys.exit(1)

"""The bench's verdicts as JUnit XML."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from edge.bench.harness import Outcome
from edge.bench.identity import DATE, Identity


def _legal(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def write_junit(path: Path, identity: Identity, outcomes: Sequence[Outcome]) -> None:
    root = ElementTree.Element("testsuites")
    for outcome in outcomes:
        name, verdicts = _legal(outcome.harness.scenario.name), outcome.verdicts
        counts = {"tests": str(len(verdicts)), "failures": str(sum(not each.passed for each in verdicts))}
        suite = ElementTree.SubElement(root, "testsuite", counts, name=name, timestamp=identity[DATE])
        properties = ElementTree.SubElement(suite, "properties")
        for key, text in (identity | outcome.harness.identity()).items():
            ElementTree.SubElement(properties, "property", name=_legal(key), value=_legal(text))
        for verdict in verdicts:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=_legal(verdict.title))
            if verdict.passed:
                ElementTree.SubElement(case, "system-out").text = _legal(verdict.seen)
            else:
                ElementTree.SubElement(case, "failure", message=_legal(verdict.seen))
    ElementTree.indent(root)
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)

"""junit.xml, made from the results as the reports are. It shows a fault exactly if the run has not passed."""

import re
from xml.etree import ElementTree

from mixverify.evidence.results import PASSES, Case, Claim, Results
from mixverify.evidence.verdicts import explain

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def as_junit(results: Results) -> bytes:
    """A test for each case, one for the verdict of each selected claim, and one for each error of the run."""
    suite = ElementTree.Element("testsuite", name="mixverify", time=f"{results.run.seconds:.3f}")
    for claim in results.selected:
        for case in claim.cases:
            _add_case(suite, case)
        _add_verdict(suite, claim)
    errors = [*results.run.errors]
    if results.run.interrupted:
        errors.append("the run was interrupted")
    if not results.selected:
        errors.append("no claim was selected")
    for number, error in enumerate(errors, start=1):
        _add_outcome(_add_test(suite, "run", f"error {number}"), "error", error)
    for attribute, path in {
        "tests": "*",
        "failures": "*/failure",
        "errors": "*/error",
        "skipped": "*/skipped",
    }.items():
        suite.set(attribute, str(len(suite.findall(path))))
    if results.run.started:
        suite.set("timestamp", results.run.started)
    root = ElementTree.Element("testsuites", name="mixverify")
    root.append(suite)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)


def _add_case(suite: ElementTree.Element, case: Case) -> None:
    module = case.id.partition("::")[0].removesuffix(".py").replace("/", ".")
    test = _add_test(suite, module, case.name, case.seconds)
    if failure := case.error or explain(case):
        _add_outcome(test, "failure", failure)
    elif not case.finished:
        _add_outcome(test, "skipped", "the case did not run")
    if case.fallbacks:
        lines = (f"fell back {fallback}: {cause}" for fallback, cause in case.fallbacks.items())
        ElementTree.SubElement(test, "system-out").text = _legal("\n".join(lines))


def _add_verdict(suite: ElementTree.Element, claim: Claim) -> None:
    test = _add_test(suite, "claims", claim.id)
    if claim.verdict not in PASSES:
        _add_outcome(test, "failure", f"{claim.verdict}: {claim.reason}")


def _add_test(
    suite: ElementTree.Element, group: str, name: str, seconds: float = 0.0
) -> ElementTree.Element:
    return ElementTree.SubElement(
        suite, "testcase", classname=_legal(group), name=_legal(name), time=f"{seconds:.3f}"
    )


def _add_outcome(test: ElementTree.Element, kind: str, words: str) -> None:
    ElementTree.SubElement(
        test, kind, message=_legal(words.strip().partition("\n")[0])
    ).text = _legal(words)


def _legal(words: str) -> str:
    """XML cannot hold most control characters, not even as references."""
    return _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], words)

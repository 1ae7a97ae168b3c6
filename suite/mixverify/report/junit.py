"""junit.xml, which is made from the results as the reports are."""

import re
from xml.etree.ElementTree import Element, SubElement, tostring

from mixverify.evidence.results import PASSES, Case, Claim, Results
from mixverify.evidence.verdicts import explain

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
# The counts that a suite states, and the elements that each counts.
_COUNTS = {"tests": "*", "failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}


def as_junit(results: Results) -> bytes:
    """Return the junit.xml of `results`, with a failure or an error exactly if they do not pass.

    It has a test for each case, one for the verdict of each selected claim, and one for each
    error of the run.
    """
    root = Element("testsuites", name="mixverify")
    suite = SubElement(root, "testsuite", name="mixverify", time=f"{results.run.seconds:.3f}")
    for claim in results.selected:
        for case in claim.cases:
            _add_case(suite, case)
        _add_verdict(suite, claim)
    errors = list(results.run.errors)
    if results.run.interrupted:
        errors.append("the run was interrupted")
    if not results.selected:
        errors.append("no claim was selected")
    elif all(claim.verdict == "unsupported" for claim in results.selected):
        errors.append("this Firedrake can run none of the selected claims whole")
    for number, error in enumerate(errors, start=1):
        _add_outcome(_add_test(suite, "run", f"error {number}"), "error", error)
    for attribute, path in _COUNTS.items():
        suite.set(attribute, str(len(suite.findall(path))))
    if results.run.started:
        suite.set("timestamp", results.run.started)
    return tostring(root, encoding="utf-8", xml_declaration=True)


def _add_case(suite: Element, case: Case) -> None:
    module = case.id.partition("::")[0].removesuffix(".py").replace("/", ".")
    test = _add_test(suite, module, case.name, case.seconds)
    if failure := case.error or explain(case):
        _add_outcome(test, "failure", failure)
    elif case.missing_ability:
        _add_outcome(test, "skipped", f"this Firedrake cannot {case.missing_ability}")
    elif not case.finished:
        _add_outcome(test, "skipped", "the case did not run")
    if case.fallbacks:
        lines = (f"fell back {fallback}: {cause}" for fallback, cause in case.fallbacks.items())
        SubElement(test, "system-out").text = _escaped("\n".join(lines))


def _add_verdict(suite: Element, claim: Claim) -> None:
    test = _add_test(suite, "claims", claim.id)
    if claim.verdict not in PASSES:
        kind = "skipped" if claim.verdict == "unsupported" else "failure"
        _add_outcome(test, kind, f"{claim.verdict}: {claim.reason}")


def _add_test(suite: Element, group: str, name: str, seconds: float = 0.0) -> Element:
    attributes = {"classname": _escaped(group), "name": _escaped(name), "time": f"{seconds:.3f}"}
    return SubElement(suite, "testcase", attributes)


def _add_outcome(test: Element, kind: str, words: str) -> None:
    first_line = words.strip().partition("\n")[0]
    SubElement(test, kind, message=_escaped(first_line)).text = _escaped(words)


def _escaped(words: str) -> str:
    """Write as Python's escapes the characters that XML cannot hold, not even as references."""
    return _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], words)

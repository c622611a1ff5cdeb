"""A bench test's verdict as JUnit XML, which a lab's CI server shows like any test run."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from firmware_interface.check.findings import Finding
from hil.limits import Check

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
# A check without a verdict is an error, not a skip: a skip would leave the build green.
_TAGS = {"fail": "failure", "inconclusive": "error", "not tried": "error"}


def junit_text(
    test_name: str, checks: Sequence[Check | Finding], error: str | None, note: str = ""
) -> str:
    """One case for each check, and one for the run itself, which `error` says was cut short."""
    name = f"stationkeep.hil.{test_name}"
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", name=name)
    run = SubElement(suite, "testcase", classname=name, name="Ran to the end")
    if error is not None:
        SubElement(run, "error", type="fault", message=error)
    for check in checks:
        case = SubElement(suite, "testcase", classname=name, name=check.name)
        if isinstance(check, Finding) and not check.needed:  # the verdict stands without it
            SubElement(case, "skipped", message=check.detail)
        elif tag := _TAGS.get(check.verdict):
            SubElement(case, tag, type=check.verdict, message=_reading(check))
        SubElement(case, "system-out").text = _reading(check)
    if note:
        SubElement(suite, "system-out").text = note
    for attribute, path in (
        ("tests", "testcase"),
        ("failures", "*/failure"),
        ("errors", "*/error"),
    ):
        suite.set(attribute, str(len(suite.findall(path))))
    indent(root)
    body = _NOT_XML.sub("?", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def _reading(check: Check | Finding) -> str:
    if isinstance(check, Finding):
        return check.detail
    if check.measured is None:
        return "could not be measured"
    sigma = f" ± {check.sigma:.2g}" if check.sigma else ""
    unit = f" {check.unit}".rstrip()
    bounds = {"lower limit": check.least, "limit": check.limit}
    limits = (f"; the {word} is {x:.6g}{unit}" for word, x in bounds.items() if x is not None)
    return f"measured {check.measured:.6g}{sigma}{unit}{''.join(limits)}"

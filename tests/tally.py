"""Usage: tally.py (JUNIT_FILE EXIT_STATUS)...

Adds up the reports of several test runners in one line, and fails if any test or runner did.
"""

import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree


def outcome(case: ElementTree.Element) -> str:
    marks = {child.tag for child in case}
    if marks & {"failure", "error"}:
        return "failed"
    return "skipped" if "skipped" in marks else "passed"


def count(report: Path, exit_status: int) -> Counter[str]:
    cases = ElementTree.parse(report).iter("testcase") if report.exists() else []
    counts = Counter(map(outcome, cases))
    if exit_status != 0 and not counts["failed"]:
        counts["failed"] = 1  # The runner itself broke, or a program did after its last test.
    return counts


def main(arguments: list[str]) -> int:
    total: Counter[str] = Counter()
    for report, exit_status in zip(arguments[::2], arguments[1::2], strict=True):
        total += count(Path(report), int(exit_status))
    skipped = f", {total['skipped']} skipped" if total["skipped"] else ""
    print(f"{total['passed']} passed, {total['failed']} failed{skipped}")
    return 1 if total["failed"] else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

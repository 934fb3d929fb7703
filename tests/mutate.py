#!/usr/bin/python3
"""Breaks one rule of the agent at a time, in a scratch copy, and shows which unit test notices.

    tests/mutate.py [NAME]...

It exits with 1 if a mutation goes unnoticed, or its text is no longer in its file.
"""
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple, Optional

from planner_mutations import PLANNER_MUTATIONS

ROOT = Path(__file__).resolve().parent.parent
TEST_TIMEOUT = 300


class Mutation(NamedTuple):
    name: str
    file: str
    text: str  # occurs once in the file
    replacement: str
    tests: tuple[str, ...] = ("chaos",)  # tried in this order, until one fails


MUTATIONS = [
    Mutation("vary-ignored", "agent/cache/record.c",
             "if (selection.size)\n", "if (false)\n"),
    Mutation("digests-ignored", "agent/node/object/verify.c",
             "if (!digest_equal(&digest, &verification->digest))", "if (false)"),
    Mutation("personal-shared", "agent/http/caching.c",
             "bool caching_is_personal(const Fields *request, const Fields *response) {\n",
             "bool caching_is_personal(const Fields *request, const Fields *response) {\n"
             "    if (request)\n        return false;\n"),
    Mutation("cookies-shared", "agent/http/caching.c",
             'return fields_get(request, "Cookie") && !caching_is_for_everyone(&directives);',
             "return false;"),
    Mutation("nobody-follows", "agent/node/download/draft.c",
             "if (!offer->rank || offer->rank >= in->rank || offset >= offer->coming.end)",
             "if (true)"),
    *(Mutation(name, f"agent/node/download/{file}", text, replacement, ("plan", "plan_contests"))
      for file, rows in PLANNER_MUTATIONS.items() for name, text, replacement in rows),
]


def build(tree: Path, tests: list[str]) -> None:
    targets = [f"tests/test_{test}" for test in tests]
    result = subprocess.run(["ninja", "-C", "build", *targets], cwd=tree, text=True,
                            capture_output=True, check=False)
    if result.returncode:
        sys.exit(result.stdout)


def complaint(tree: Path, test: str) -> Optional[str]:
    """The first thing that the test says is wrong, or None if it passes."""
    build(tree, [test])
    try:
        result = subprocess.run([tree / "build/tests" / f"test_{test}"], text=True, cwd=tree,
                                capture_output=True, timeout=TEST_TIMEOUT, check=False)
    except subprocess.TimeoutExpired:
        return f"{test}: it does not end"
    if not result.returncode:
        return None
    failed = [line for line in result.stdout.splitlines() if line.startswith("not ok")]
    return f"{test}: {[*result.stderr.splitlines(), *failed, 'it crashes'][0]}"


def is_noticed(tree: Path, mutation: Mutation) -> bool:
    path = tree / mutation.file
    original = path.read_text()
    if original.count(mutation.text) != 1:
        print(f"{mutation.name}: its text must occur once in {mutation.file}")
        return False
    path.write_text(original.replace(mutation.text, mutation.replacement))
    found = next(filter(None, (complaint(tree, test) for test in mutation.tests)), None)
    path.write_text(original)
    print(f"{mutation.name}: {found or 'NO TEST FAILS'}", flush=True)
    return found is not None


def main(names: list[str]) -> int:
    unknown = set(names) - {mutation.name for mutation in MUTATIONS}
    if unknown:
        sys.exit(f"No such mutation: {', '.join(sorted(unknown))}")
    chosen = [mutation for mutation in MUTATIONS if not names or mutation.name in names]
    with tempfile.TemporaryDirectory(prefix="nearcache-mutate-") as scratch:
        tree = Path(scratch) / "tree"
        shutil.copytree(ROOT, tree, symlinks=True, ignore=lambda folder, entries: [
            entry for entry in entries
            if Path(folder) == ROOT and (entry == ".git" or entry.startswith("build"))])
        # A mutation may leave a variable unused.
        subprocess.run(["meson", "setup", "build", "-Dtests=true", "-Dwerror=false",
                        "-Db_lto=false", "-Doptimization=1", "-Ddebug=false"], cwd=tree,
                       stdout=subprocess.DEVNULL, check=True)
        for test in sorted({test for mutation in chosen for test in mutation.tests}):
            if found := complaint(tree, test):
                sys.exit(f"With no mutation, {found}")
        return 0 if all([is_noticed(tree, mutation) for mutation in chosen]) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

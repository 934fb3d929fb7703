#!/usr/bin/python3
"""Check that the manual's links lead somewhere, and that the README leads to every page."""

import re
import sys
from collections import Counter
from pathlib import Path
from typing import Iterator

LINK = re.compile(r'\]\(([^)\s]+)\)|<img src="([^"]+)"')
CODE_BLOCK = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)
# How comments and man pages name a page of the manual.
MENTION = re.compile(r"(?:\bdocs|@docdir@)/([\w/-]+\.md(?:#[\w-]+)?)")
MENTIONING_FOLDERS = ("agent", "packaging", "proto", "share", "tests", "tray")
MENTIONING_SUFFIXES = {".c", ".h", ".py", ".in", ".conf", ".sh"}


def prose_of(page: Path) -> str:
    return CODE_BLOCK.sub("", page.read_text())


def anchors_of(page: Path) -> Iterator[str]:
    """As GitHub makes them from the headings."""
    seen: Counter[str] = Counter()
    for heading in re.findall(r"^#+ (.+)", prose_of(page), re.MULTILINE):
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def links_of(page: Path) -> Iterator[tuple[Path, str]]:
    """The file and the anchor of each link that stays within the project."""
    for match in LINK.finditer(prose_of(page)):
        link = match[1] or match[2]
        if "://" not in link:
            name, _, anchor = link.partition("#")
            yield (page.parent / name).resolve() if name else page, anchor


def mentions_of(root: Path, source: Path) -> Iterator[tuple[Path, str]]:
    for mention in MENTION.findall(source.read_text()):
        name, _, anchor = mention.partition("#")
        yield root / "docs" / name, anchor


def reachable_from(start: Path) -> set[Path]:
    reached, waiting = {start}, [start]
    while waiting:
        page = waiting.pop()
        if page.suffix == ".md" and page.exists():
            new = {target for target, _ in links_of(page)} - reached
            reached |= new
            waiting += new
    return reached


def faults_of(root: Path) -> Iterator[str]:
    readme = root / "README.md"
    pages = sorted(root.glob("docs/**/*.md"))
    sources = [path for folder in MENTIONING_FOLDERS for path in sorted((root / folder).rglob("*"))
               if path.suffix in MENTIONING_SUFFIXES and "node_modules" not in path.parts]
    links = [(page, *link) for page in [readme, *pages] for link in links_of(page)]
    links += [(source, *link) for source in sources for link in mentions_of(root, source)]
    for origin, target, anchor in links:
        if not target.exists():
            yield f"{origin.relative_to(root)}: there is no {target}"
        elif anchor and anchor not in anchors_of(target):
            yield f"{origin.relative_to(root)}: {target.name} has no heading #{anchor}"
    for page in sorted(set(pages) - reachable_from(readme)):
        yield f"{page.relative_to(root)}: no links lead here from README.md"


def main(root: Path) -> int:
    faults = list(faults_of(root.resolve()))
    print("\n".join(faults) or "every link of the manual leads somewhere")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))

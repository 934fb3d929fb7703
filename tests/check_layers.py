#!/usr/bin/python3
"""Usage: check_layers.py ROOT

Checks the shape of the source tree: includes and calls run one way, no modules call each other in
a circle, no folder is overfull, and the core does no I/O.
"""

import re
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

CORE = ["base", "proto", "http", "packages", "cache", "overlay", "node"]
# What each layer may use besides itself.
USES = {
    "base": [],
    "proto": [],
    "http": ["base", "proto"],
    "packages": ["base", "http"],
    "cache": ["base", "proto", "http", "packages"],
    "overlay": ["base", "proto", "http", "cache"],
    "node": CORE,
    "host": CORE,
    "sim": CORE,
    "cli": [*CORE, "host", "sim"],
    "main": ["cli"],
    "tray": ["proto"],
}
# Inside these layers a folder may use only those before it. The layer's own files come last.
FOLDERS = {
    "node": ["common", "object", "news", "lookup", "serve", "download", "request", ""],
    "host": ["sys", "config", "stats", "store", "catalog", "peers", "proxy", ""],
    "cli": ["common", "setup", "https", "simulate", "commands", ""],
}
# These modules share one lifetime, and are the only ones that may call each other in a circle.
ALLOWED_CIRCLE = {f"node/object/{name}"
                  for name in ("entry", "fill", "persist", "verify", "summary")}
MODULES_PER_FOLDER = 20
# Finds the control socket for the agent and the tray. The core may not include it.
LOCATE = "proto/locate"

# Pure computation. The functions in them that are not pure are in FORBIDDEN_CALLS.
CORE_HEADERS = {
    "arpa/inet.h", "assert.h", "jansson.h", "math.h", "stdarg.h", "stdbool.h", "stddef.h",
    "stdint.h", "stdio.h", "stdlib.h", "string.h", "time.h", "xxhash.h", "openssl/crypto.h",
    "openssl/evp.h", "openssl/hmac.h", "openssl/md5.h", "openssl/sha.h", "openssl/aes.h",
    "sodium.h"}
FORBIDDEN_CALLS = re.compile(
    r"(?<![\w>.*])(time|clock|clock_gettime|gettimeofday|localtime|mktime|s?rand|random|getenv"
    r"|system|f?printf|f?puts|f(open|read|write|gets)|socket|connect|read|write|open)\(")
GLOBAL_STATE = re.compile(r"^\s*static (?!const |inline |\w+ \*const )[^(\n]*[=;]", re.MULTILINE)
COMMENT_OR_LITERAL = re.compile(r"""/\*.*?\*/|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""", re.DOTALL)
# A function or a table. clang-format starts each in the first column.
DEFINITION = re.compile(
    r"^(?!typedef)(static )?\w[\w *]*?\b(\w+)(?:\([^;{]*\) \{|(?:\[\w*\])* =)", re.MULTILINE)


@dataclass(frozen=True)
class File:
    path: Path
    module: str  # as it is included, without the suffix: node/object/fill
    includes: list[str]
    code: str  # without comments and literals


def read(root: Path, path: Path) -> File:
    text, relative = path.read_text(), path.relative_to(root)
    return File(relative, str(relative.with_suffix("")).removeprefix("agent/"),
                re.findall(r'^#include "([\w/]+/\w+)\.h"', text, re.MULTILINE),
                COMMENT_OR_LITERAL.sub("", text))


def place_of(module: str) -> tuple[str, str]:
    """The module's layer, and its folder inside that."""
    layer, *rest = module.split("/")
    return layer, "/".join(rest[:-1])


def is_placed(module: str) -> bool:
    layer, folder = place_of(module)
    return layer in USES and folder in FOLDERS.get(layer, [""])


def may_use(user: str, used: str) -> bool:
    (layer, folder), (other_layer, other_folder) = place_of(user), place_of(used)
    if layer != other_layer:
        return other_layer in USES[layer]
    order = FOLDERS.get(layer, [""])
    return other_folder in order[:order.index(folder) + 1]


def calls_of(files: list[File]) -> dict[str, dict[str, str]]:
    """For each module, the modules whose functions or tables it names, with one such name."""
    definitions = {file.module: DEFINITION.findall(file.code)
                   for file in files if file.path.suffix == ".c"}
    # The tray is a program of its own, so it may define a name that the agent has too.
    owners = {(module.startswith("tray/"), name): module for module, names in definitions.items()
              for static, name in names if not static}
    calls: dict[str, dict[str, str]] = {module: {} for module in definitions}
    for file in files:
        if file.path.suffix != ".c":
            continue
        own = {name for _, name in definitions[file.module]}
        for name in sorted(set(re.findall(r"(?<![\w.])(?<!->)\w+", file.code)) - own):
            if owner := owners.get((file.module.startswith("tray/"), name)):
                calls[file.module].setdefault(owner, name)
    return calls


def reach_of(module: str, calls: dict[str, dict[str, str]]) -> set[str]:
    reached, pending = set(), [module]
    while pending:
        new = calls[pending.pop()].keys() - reached
        reached |= new
        pending += new
    return reached


def circles_in(calls: dict[str, dict[str, str]]) -> Iterator[str]:
    reach = {module: reach_of(module, calls) for module in calls}
    circles = {frozenset(other for other in reach[module] if module in reach[other])
               for module in calls}
    for circle in sorted(sorted(circle) for circle in circles if not circle <= ALLOWED_CIRCLE):
        yield "these modules call each other in a circle:" + "".join(
            f"\n    {module} calls " + ", ".join(
                name for other, name in calls[module].items() if other in circle)
            for module in circle)


def io_in(file: File) -> Iterator[str]:
    if LOCATE in file.includes:
        yield f"the core may not include {LOCATE}.h"
    for header in set(re.findall(r"#include <(.*)>", file.code)) - CORE_HEADERS:
        yield f"the core may not include <{header}>"
    for call in FORBIDDEN_CALLS.findall(file.code):
        yield f"the core may not call {call[0]}"
    for declaration in GLOBAL_STATE.findall(file.code):
        yield f"the core may have no global state: {declaration.strip()}"


def faults_of(file: File, called: dict[str, str]) -> Iterator[str]:
    if not is_placed(file.module):
        yield "its folder has no place in the order that check_layers.py holds"
        return
    for other in file.includes:
        if not may_use(file.module, other):
            yield f"may not include {other}.h"
    for other, name in called.items():
        if not may_use(file.module, other):
            yield f"may not call {name} of {other}"
    if place_of(file.module)[0] in CORE and file.module != LOCATE:
        yield from io_in(file)


def main(root: Path) -> int:
    files = [read(root, path) for top in ("agent", "proto", "tray")
             for path in sorted((root / top).rglob("*.[ch]"))]
    calls = calls_of(files)
    faults = [f"{file.path}: {fault}" for file in files
              for fault in faults_of(file, calls[file.module] if file.path.suffix == ".c" else {})]
    faults += circles_in(calls)
    sizes = Counter(Path(module).parent for module in {file.module for file in files})
    faults += [f"{folder}/ has {size} modules, over {MODULES_PER_FOLDER}"
               for folder, size in sizes.items() if size > MODULES_PER_FOLDER]
    print("\n".join(faults) or f"{len(files)} files keep to the layers")
    return 1 if faults or not files else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))

#!/usr/bin/python3
"""Check that includes run one way, and that the core includes nothing that does I/O."""

import re
import sys
from pathlib import Path
from typing import Iterator

LEVELS = {"base": 0, "proto": 1, "http": 1, "packages": 2, "cache": 2, "overlay": 2, "node": 3,
          "host": 4, "sim": 4, "cli": 4, "tray": 4}
# Layers of one level that may lean on each other, in this direction only.
SIDEWAYS = {("http", "proto"), ("cache", "packages"), ("overlay", "cache"),
            ("cli", "host"), ("cli", "sim")}
CORE = {"base", "proto", "http", "packages", "cache", "overlay", "node"}
# Layers that may include only these others, whatever their level.
ONLY = {"proto": set(), "packages": {"base", "http"}, "tray": {"proto"}}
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


def faults_of(root: Path, path: Path) -> Iterator[str]:
    layer = str(path.relative_to(root)).removeprefix("agent/").split("/")[0]
    text = path.read_text()
    code = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
    for other in re.findall(r'#include "(\w+)/', code):
        downward = other in ONLY[layer] if layer in ONLY else LEVELS[other] < LEVELS[layer]
        if not (other == layer or downward or (layer, other) in SIDEWAYS):
            yield f"{layer} may not include {other}"
    if layer not in CORE or f"{layer}/{path.stem}" == LOCATE:
        return
    if f'"{LOCATE}.h"' in code:
        yield f"the core may not include {LOCATE}.h"
    for header in set(re.findall(r"#include <(.*)>", code)) - CORE_HEADERS:
        yield f"the core may not include <{header}>"
    for call in FORBIDDEN_CALLS.findall(code):
        yield f"the core may not call {call[0]}"
    for declaration in GLOBAL_STATE.findall(code):
        yield f"the core may have no global state: {declaration.strip()}"


def main(root: Path) -> int:
    sources = sorted([*root.glob("agent/*/**/*.[ch]"), *root.glob("proto/*.[ch]"),
                      *root.glob("tray/*.[ch]")])
    faults = [f"{path.relative_to(root)}: {fault}"
              for path in sources for fault in faults_of(root, path)]
    print("\n".join(faults) or f"{len(sources)} files keep to the layers")
    return 1 if faults or not sources else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))

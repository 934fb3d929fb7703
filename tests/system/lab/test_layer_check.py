"""The check of the source tree refuses each kind of fault, also in a subfolder."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).parents[2] / "check_layers.py"


def function(name, calls=""):
    return f"void {name}(void) {{\n    {calls}();\n}}\n"


def circle(folder, first, second):
    return {f"{folder}/{first}.c": function("one", "two"),
            f"{folder}/{second}.c": function("two", "one")}


def check(root, files):
    for name, text in files.items():
        path = root / "agent" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return subprocess.run([sys.executable, CHECK, root], capture_output=True, text=True)


@pytest.mark.parametrize("files, complaint", [
    ({"node/object/a.c": '#include "host/sys/log.h"\n'}, "may not include host/sys/log.h"),
    ({"node/object/a.c": '#include "node/serve/b.h"\n'}, "may not include node/serve/b.h"),
    ({"cli/common/a.c": function("one", "two"), "cli/b.c": function("two")}, "may not call two"),
    ({"node/serve/a.c": function("one", "getenv")}, "the core may not call getenv"),
    ({"node/extra/a.c": ""}, "its folder has no place"),
    (circle("host/store", "a", "b"), "in a circle"),
    (circle("node/object", "fill", "segments"), "in a circle"),
    ({f"base/a{index}.c": "" for index in range(21)}, "has 21 modules"),
])
def test_a_fault_is_named(tmp_path, files, complaint):
    result = check(tmp_path, files)
    assert result.returncode == 1 and complaint in result.stdout


def test_the_modules_that_share_one_lifetime_may_call_each_other(tmp_path):
    assert check(tmp_path, circle("node/object", "entry", "fill")).returncode == 0

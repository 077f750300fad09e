"""tools/structure, on small trees that keep or break each rule."""

import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
from conftest import BUILD, ROOT, shell

MODEL_FOLDERS = "files expr spec numerics pulse system costs objective output optimize"


def structure(root, build):
    command = [sys.executable, "-S", "-m", "tools.structure", root, build]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def check(files, programs=()):
    """Builds as Meson would: each list in `programs` is linked with a library of all the rest."""
    files = {"ad/base.c": "int base;"} | files
    objects = {name: name.replace("/", "_") + ".o" for name in files if name.endswith(".c")}
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    library = [name for name in objects if not any(name in program for program in programs)]
    lines = ["rule c_COMPILER\n command = cc -w -I.. -c $in -o $out"]
    lines += [f"rule {kind}_LINKER\n command = touch $out" for kind in ("STATIC", "c")]
    lines += [f"build {output}: c_COMPILER ../{name}" for name, output in objects.items()]
    lines.append(f"build libcore.a: STATIC_LINKER {' '.join(map(objects.get, library))}")
    for i, program in enumerate(programs):
        lines.append(f"build p{i}: c_LINKER {' '.join(map(objects.get, program))} | libcore.a")
    Path("build").mkdir(exist_ok=True)
    Path("build/build.ninja").write_text("\n".join(lines) + "\n")
    shell("ninja -C build")
    done = structure(Path.cwd(), Path.cwd() / "build")
    hint = "The folders and exceptions are listed in tools/structure/order.py\n"
    assert (done.returncode, done.stderr) == ((1, hint) if done.stdout else (0, ""))
    return done.stdout


def function(name, *called):
    return f"void {name}(void) {{" + "".join(f"void {c}(void); {c}();" for c in called) + "}"


def test_a_sound_tree_passes():
    files = {
        "ad/tape.c": function("ad_input"),
        "backends/matrix.h": "",
        "backends/linalg/matrix.c": '#include "backends/matrix.h"\n' + function("gemm", "ad_input"),
        "backends/cpu/cpu.c": '/*\n#include "ops/ops.h"\n*/' + function("cpu", "gemm"),
        "ops/ops.h": '#include "../backends/matrix.h"',
        "qoc/spec/read.c": function("read_spec", "cJSON_Parse"),
        "qoc/qoc.h": "",
        "qoc/costs/area.c": '#include "qoc/qoc.h"\n' + function("area", "ad_input", "read_spec"),
        "qoc/optimize/run.c": 'char *legend = "leg", *piecewise; /* a leg of cJSON */',
        "tools/a/main.c": function("main", "area", "cJSON_Parse"),
        "tools/p/__init__.py": "from . import a",
        "tools/p/a.py": "import os\nfrom .b import x",
        "tools/p/b.py": "x = 'leg'  # a piece",
    }
    assert check(files, [["tools/a/main.c"]]) == ""


def test_a_circle_of_calls():
    files = {f"ops/{a}.c": function(a, b) for a, b in ["ab", "bc", "ca", "da"]}
    assert check(files) == (
        "circle of calls among 3 files:\n"
        "  ops/a.c -> ops/b.c: b\n  ops/b.c -> ops/c.c: c\n  ops/c.c -> ops/a.c: a\n"
    )


def test_programs_are_taken_one_at_a_time():
    files = {
        "tools/a.c": function("a", "b"),
        "tools/b.c": function("b", "a"),
        "tools/other_a.c": function("a"),
        "tools/other_b.c": function("b"),
    }
    apart = [["tools/a.c", "tools/other_b.c"], ["tools/b.c", "tools/other_a.c"]]
    assert check(files, apart) == ""
    assert "tools/b.c -> tools/a.c: a" in check(files, [*apart, ["tools/a.c", "tools/b.c"]])


def test_a_circle_of_includes():
    assert check({"ad/a.h": '#include "b.h"', "ad/b.h": "# include <ad/a.h>"}) == (
        "circle of includes among 2 files:\n"
        '  ad/a.h -> ad/b.h: #include "b.h"\n  ad/b.h -> ad/a.h: #include <ad/a.h>\n'
    )


@pytest.mark.parametrize(
    "text",
    [
        "from . import a",
        "import p.a",
        "from . import x",
        "def f():\n    from .a import x",
        "if TYPE_CHECKING:\n    from ..p.a import x",
    ],
)
def test_a_circle_of_imports(text):
    files = {"__init__": "from .a import x", "a": "from .b import x", "b": text}
    found = check({f"tools/p/{name}.py": text for name, text in files.items()})
    assert found.startswith("circle of imports") and "tools/p/a.py -> tools/p/b.py: x" in found


def test_the_exception_for_annotations_allows_no_more():
    files = {"tools/python/qoctape/_problem.py": "from ._result import Result"}
    result = "tools/python/qoctape/_result.py"
    assert check(files | {result: "if TYPE_CHECKING:\n    from ._problem import Problem"}) == ""
    assert "circle of imports" in check(files | {result: "from ._problem import Problem"})


@pytest.mark.parametrize(
    ("user", "used"),
    [
        ("ad", "backends"),
        ("backends/cpu", "ops"),
        ("ops", "qoc/files"),
        ("qoc", "tools/command"),
        ("backends/kernels", "backends/linalg"),
        ("backends/linalg", "backends/propagate"),
        ("backends/propagate", "backends/cpu"),
        ("backends/cpu", "backends/cuda"),
        ("backends/cuda", "backends/cpu"),
        ("backends/cpu", "backends"),
        *pairwise(f"qoc/{folder}" for folder in MODEL_FOLDERS.split()),
        ("qoc/optimize", "qoc"),
    ],
)
def test_a_wrong_order(user, used):
    path = "../" * len(user.split("/")) + f"{used}/b.h"
    files = {
        f"{user}/a.c": f'#include "{path}"\n' + function("a", "b"),
        f"{used}/b.h": "",
        f"{used}/b.c": function("b"),
    }
    assert check(files).splitlines() == [
        f'order: {user}/a.c uses {used}/b.h, which is not below it: #include "{path}"',
        f"order: {user}/a.c uses {used}/b.c, which is not below it: b",
    ]


def test_a_public_header_is_not_for_lower_layers():
    found = check({"ops/ops.h": "", "backends/a.h": '#include "ops/ops.h"'})
    assert found.startswith("order: backends/a.h uses ops/ops.h")


@pytest.mark.parametrize("folder", ["qoc/model", "qoc/costs/more", "ops/more"])
def test_a_folder_outside_the_order(folder):
    assert check({f"{folder}/a.h": ""}).startswith(f"folder: {folder}/ is not in the order")


def test_json_outside_its_files():
    files = {
        "qoc/files/json.h": "#if 0\n#include <cjson/cJSON.h>\n#endif",
        "qoc/spec/spec.h": '#include "qoc/files/json.h"',
        "qoc/pulse/a.c": '#include "qoc/spec/spec.h"',
        "qoc/expr/b.c": function("b", "cJSON_Parse"),
        "qoc/output/unlisted.h": "struct cJSON *root;",
        "ops/c.h": "#include <cjson/cJSON.h>",
    }
    assert check(files).splitlines() == [
        "json: ops/c.h may not use cJSON, but does in its own text",
        "json: qoc/expr/b.c may not use cJSON, but does by cJSON_Parse",
        "json: qoc/output/unlisted.h may not use cJSON, but does in its own text",
        "json: qoc/pulse/a.c may not use cJSON, but does through qoc/files/json.h",
    ]


def test_the_listed_files_may_use_json(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from tools.structure.order import JSON_FILES

    assert JSON_FILES and [file for file in JSON_FILES if not (ROOT / file).exists()] == []
    assert check(dict.fromkeys(JSON_FILES, "struct cJSON;")) == ""


@pytest.mark.parametrize("op", ["ad_add", "ad_constant"])
def test_json_beside_the_tape(op):
    files = {"ops/add.c": function("ad_add"), "qoc/spec/a.c": function("a", "cJSON_Parse", op)}
    assert check(files) == (
        f"json: qoc/spec/a.c uses cJSON by cJSON_Parse, and records on the tape by {op}\n"
    )


@pytest.mark.parametrize(
    ("file", "text", "names"),
    [
        ("ops/a.h", "int ad_watches, MAX_LEG, oneChore, legal;", "MAX_LEG, ad_watches, oneChore"),
        ("backends/cpu/relay.h", "#define AD_FRACTION 1", "AD_FRACTION, relay.h"),
        ("examples/a.h", "struct journey { int pieces; };", "journey, pieces"),
        ("tools/a.py", "class Watcher:\n  def f(leg): f'{a.glance} chore'", "Watcher, glance, leg"),
    ],
)
def test_private_words(file, text, names):
    assert check({file: text}) == f"words: {file} has private words in {names}\n"


def test_a_missing_object_is_not_a_pass():
    check({})
    Path("build/ad_base.c.o").unlink()
    done = structure(Path.cwd(), Path.cwd() / "build")
    assert done.returncode == 2 and "the build cannot be read" in done.stderr


def test_it_reads_what_meson_really_writes(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from tools.structure.symbols import Build

    calls = [graph.get("examples/tape.c", {}) for graph in Build(ROOT, BUILD).call_graphs()]
    assert any("ad_sin" in names for used in calls for names in used.values())

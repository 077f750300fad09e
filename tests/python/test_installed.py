"""The installed C library, and the code in the manual, from outside the tree."""

import re
import sys
from pathlib import Path

import pytest
from conftest import COMMAND, EXAMPLES, ROOT, exported, shell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
HEADERS = {
    "ad/op.h": "ad_invoke",
    "ad/tape.h": "ad_backward",
    "backends/backend.h": "ad_tape_new",
    "backends/matrix.h": "ad_matrix_dense",
    "ops/ops.h": "ad_evolve",
    "qoc/qoc.h": "qoc_optimize",
}
PREFIXED, RELEASED = "$(pkg-config --cflags qoctape-prefixed)", "$(pkg-config --cflags qoctape)"
BY_HAND = '-I"$(find "$DESTDIR" -path "*/include/qoctape")"'
in_both_languages = pytest.mark.parametrize("compiler", ["cc -std=c11", "c++ -x c++"])


def build_and_run(source, environment, compiler="cc -std=c11", flags=PREFIXED):
    Path("main.c").write_text(source)
    libraries = "$(pkg-config --libs qoctape-prefixed) -lm"
    return shell(f"{compiler} -Wall -Werror main.c {flags} {libraries} && ./a.out", environment)


def test_an_example_builds_against_it(installed):
    assert "gradient 2.877582562 0.125" in build_and_run(
        (EXAMPLES / "tape.c").read_text(), installed
    )
    assert shell('"$(find "$DESTDIR" -path "*/bin/qoctape")" --version', installed).startswith(
        "qoctape"
    )
    assert list(Path(installed["DESTDIR"]).rglob("man1/qoctape.1"))


@in_both_languages
@pytest.mark.parametrize(
    ("flags", "prefixed"),
    [
        pytest.param(PREFIXED, True, id="prefixed"),
        pytest.param(RELEASED, True, id="prefixed by qoctape.pc"),
        pytest.param(f"-I'{ROOT}' -I'{ROOT}/tools/include'", True, id="prefixed from the source"),
        pytest.param(RELEASED, False, id="unprefixed"),
        pytest.param(BY_HAND, False, id="unprefixed by the flag of 1.0.0"),
        pytest.param(f"-I'{ROOT}'", False, id="unprefixed from the source"),
    ],
)
def test_each_header_stands_alone(installed, compiler, flags, prefixed):
    headers = HEADERS if prefixed else HEADERS | {"ad/error.h": "ad_fail"}
    for header, function in headers.items():
        name = f"qoctape/{Path(header).name}" if prefixed else header
        Path(f"{function}.c").write_text(
            f"#include <{name}>\nenum {{ SIZE = sizeof &{function} }};\n"
        )
    shell(f"{compiler} -pedantic -Wall -Werror -fsyntax-only {flags} *.c", installed)


@in_both_languages
@pytest.mark.parametrize("flags", [f"-Imine {PREFIXED}", f"{PREFIXED} -Imine"])
def test_a_user_s_headers_may_have_the_names_of_ours(installed, compiler, flags):
    source, names = "#include <stdio.h>\n", []
    for header, function in HEADERS.items():
        Path("mine", header).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", header).write_text(f"enum {{ my_{function} = 1 }};\n")
        source += f"#include <qoctape/{Path(header).name}>\n#include <{header}>\n"
        names.append(f"my_{function}")
    source += f'int main(void) {{ printf("%d %s\\n", {" + ".join(names)}, qoc_version()); }}'
    version = shell("pkg-config --modversion qoctape-prefixed", installed)
    assert build_and_run(source, installed, compiler, flags) == f"{len(HEADERS)} {version}"


@in_both_languages
def test_the_unprefixed_path_hides_no_other_header(installed, compiler):
    """<error.h> is the C library's, and <matrix.h> the user's. Both forms of ours may be mixed."""
    Path("matrix.h").write_text("enum { MINE = 7 };\n")
    source = """#include <error.h>
        #include <matrix.h>
        #include <qoc/qoc.h>
        #include <qoctape/qoc.h>
        #include <stdio.h>
        int main(void) { printf("%u %s\\n", error_message_count + MINE, qoc_version()); }"""
    version = shell("pkg-config --modversion qoctape", installed)
    assert build_and_run(source, installed, compiler, f"{RELEASED} -I.") == f"7 {version}"


def test_the_flag_of_1_0_0_leaves_the_c_library_its_error_h(installed):
    source = """#include <error.h>
        #include <qoc/qoc.h>
        #include <stdio.h>
        int main(void) { printf("%u %d", error_message_count, AD_INVALID); }"""
    assert build_and_run(source, installed, flags=BY_HAND) == "0 1"


@pytest.mark.parametrize("header", HEADERS)
def test_the_prefixed_path_has_no_general_name(installed, header):
    for name in (header, Path(header).name):
        test = f"#if __has_include(<{name}>)\nfound\n#else\nabsent\n#endif"
        assert shell(f"echo '{test}' | cc -E -P {PREFIXED} -", installed).split() == ["absent"]


def test_every_example_builds_with_the_prefixed_headers_alone(installed):
    assert shell(f"cc -Werror -fsyntax-only {PREFIXED} '{EXAMPLES}'/*.c", installed) == ""


def test_it_exports_just_what_the_headers_declare(installed):
    headers = "".join(path.read_text() for path in Path(installed["DESTDIR"]).rglob("*.h"))
    assert exported(installed) == set(re.findall(r"^AD_API [^(;]*?(\w+)\(", headers, re.M))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def squeezed(code):
    return re.sub(r"\s+", "", code)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_s_code_runs(page, installed):
    Path("examples").symlink_to(EXAMPLES)
    for link in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / link).exists()
    for code in blocks(page, "c"):
        if "int main" in code:
            assert "met" in build_and_run(code, installed)
        else:
            assert any(
                squeezed(code) in squeezed(path.read_text()) for path in EXAMPLES.glob("*.c")
            ), code
    if page.name in ("README.md", "tutorial.md"):
        for code in blocks(page, "json"):
            Path("gate.json").write_text(code)
        for line in re.findall(r"^tools/run (.*)", "".join(blocks(page, "sh")), re.M):
            shell(f"'{COMMAND}' {line}")
    Path("page.py").write_text("".join(blocks(page, "python")))
    shell(f"'{sys.executable}' page.py")

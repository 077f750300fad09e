"""The installed C library, and the code in the manual, from outside the tree."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import BUILD, COMMAND, EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def shell(script, environment=None):
    done = subprocess.run(["bash", "-euc", script], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    shell(f"meson install -C '{BUILD}' --no-rebuild --destdir '{folder}'")
    libraries = next(folder.rglob("libqoctape.so.1")).parent
    return os.environ | {
        "DESTDIR": str(folder),
        "LIBRARIES": str(libraries),
        "LD_LIBRARY_PATH": str(libraries),
        "PKG_CONFIG_PATH": str(libraries / "pkgconfig"),
        "PKG_CONFIG_SYSROOT_DIR": str(folder),
    }


def build_and_run(source, environment, compiler="cc -std=c11"):
    Path("main.c").write_text(source)
    return shell(
        f"{compiler} -Wall -Werror main.c $(pkg-config --cflags --libs qoctape) -lm && ./a.out",
        environment,
    )


def test_an_example_builds_against_it(installed):
    assert "gradient 2.877582562 0.125" in build_and_run(
        (EXAMPLES / "tape.c").read_text(), installed
    )
    assert shell('"$(find "$DESTDIR" -path "*/bin/qoctape")" --version', installed).startswith(
        "qoctape"
    )
    assert list(Path(installed["DESTDIR"]).rglob("man1/qoctape.1"))


def test_the_headers_are_also_cpp(installed):
    source = "#include <qoc/qoc.h>\n#include <cstdio>\nint main() { std::puts(qoc_version()); }"
    assert build_and_run(source, installed, "c++ -pedantic -x c++") == shell(
        "pkg-config --modversion qoctape", installed
    )


def test_it_exports_just_what_the_headers_declare(installed):
    exported = set(
        shell(
            'nm -D --defined-only --format=just-symbols "$LIBRARIES/libqoctape.so"', installed
        ).split()
    )
    headers = "".join(path.read_text() for path in Path(installed["DESTDIR"]).rglob("*.h"))
    assert exported == set(re.findall(r"^AD_API [^(;]*?(\w+)\(", headers, re.M))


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

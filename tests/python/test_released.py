"""What was written or built against a release still works."""

import inspect
import re
import runpy
import shutil
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import qoctape
from conftest import ROOT, exported, run, shell

RELEASE = ROOT / "tests/released/1.0.0"
DECLARATIONS = (RELEASE / "qoc/qoc.h").read_text()
TODAY = "$(pkg-config --cflags qoctape)"
BODY = r"^(?:typedef )?{kind} \{{([^}}]*)\}} ?(\w*);"


@pytest.mark.parametrize("headers", [f"-I'{RELEASE}'", TODAY], ids=["binary", "source"])
def test_the_c_program(installed, headers):
    script = (
        f"cc -std=c11 -Wall -Werror {headers} '{RELEASE}/program.c' $(pkg-config --libs qoctape)"
    )
    assert shell(f"{script} -lm && ./a.out", installed) == "all is as released\n"
    assert "[libqoctape.so.1]" in shell("readelf -d a.out")


def test_the_python_program(capsys):
    runpy.run_path(str(RELEASE / "program.py"))
    assert capsys.readouterr().out == "all is as released\n"


def prototypes(text):
    found = re.finditer(r"^(?!typedef)\w[\w *]*?(\w+)\([^;]*;", text, re.M)
    return {match[1]: match[0] for match in found}


def fields(body):
    body = re.sub(r"\(\*(\w+)\)\([^)]*\)", r"\1", body)
    return re.findall(r"(\w+)(?:\[[^]]*\])?\s*[,;]", body)


def assertions(released):
    """C that compiles after today's headers only if they agree with the released declarations."""

    def same(what, template, *names):
        today, old = (template.format(*(p + name for name in names)) for p in ("", "old_"))
        return f'_Static_assert((long){today} == (long){old}, "{what} has changed");'

    for body, name in re.findall(BODY.format(kind="enum"), released, re.M):
        renamed = re.sub(r"\b[A-Z]\w+", r"old_\g<0>", body)
        yield f"typedef enum {{{renamed}}} old_{name};" if name else f"enum {{{renamed}}};"
        yield from (same(word, "{}", word) for word in re.findall(r"\b[A-Z]\w+", body))
        if name:
            yield same(f"the size of {name}", "sizeof({})", name)
    for body, name in re.findall(BODY.format(kind="struct"), released, re.M):
        yield f"typedef struct {{{body}}} old_{name};"
        yield same(f"the size of {name}", "sizeof({})", name)
        yield same(f"the alignment of {name}", "_Alignof({})", name)
        for field in fields(body):
            yield same(f"the offset of {name}.{field}", f"offsetof({{}}, {field})", name)
            kind = f"__typeof__(&(({{}} *)0)->{field})"
            test = f"__builtin_types_compatible_p({kind}, {kind.format('old_' + name)})"
            yield same(f"the type of {name}.{field}", test, name)
    # C allows these to be declared again, but only as they were.
    yield from re.findall(r"^typedef [^{;]*;", released, re.M)
    for name, prototype in prototypes(released).items():
        yield f"enum {{ declared_{name} = sizeof &{name} }}; {prototype}"


def differences(released, installed):
    Path("same.c").write_text("\n".join(["#include <qoc/qoc.h>", *assertions(released)]))
    found = shell(f"LC_ALL=C cc -std=c11 -fsyntax-only {TODAY} same.c 2>&1 || echo no", installed)
    found += "".join(
        f"{name} is not exported\n" for name in prototypes(released).keys() - exported(installed)
    )
    # A new field could hide in padding, which an old program leaves unset.
    today = shell(f"echo '#include <qoc/qoc.h>' | cc -E -P {TODAY} -", installed)
    structs = {name: body for body, name in re.findall(BODY.format(kind="struct"), today, re.M)}
    for body, name in re.findall(BODY.format(kind="struct"), released, re.M):
        if fields(structs.get(name, "")) != fields(body):
            found += f"the fields of {name} have changed\n"
    return found


def test_symbols_layouts_and_enumerators(installed):
    assert len(prototypes(DECLARATIONS)) == 142
    assert len(re.findall(BODY.format(kind="struct"), DECLARATIONS, re.M)) == 12
    assert differences(DECLARATIONS, installed) == ""


@pytest.mark.parametrize(
    ("text", "other", "words"),
    [
        ("void qoc_free(", "void qoc_gone(", "qoc_gone is not exported"),
        (
            "double duration, int64_t",
            "double duration, int",
            "conflicting types for 'qoc_problem_new'",
        ),
        (
            "ad_function(ad_var x, void *data)",
            "ad_function(ad_var x)",
            "conflicting types for 'ad_function'",
        ),
        ("message[1020]", "message[508]", "the size of ad_error has changed"),
        (
            "ad_status status;",
            "_Alignas(8) ad_status status;",
            "the alignment of ad_error has changed",
        ),
        ("int rank, ranks;", "int ranks, rank;", "the offset of qoc_options.rank has changed"),
        ("double budget;", "int64_t budget;", "the type of ad_evolution.budget has changed"),
        ("  int threads;\n", "", "the fields of qoc_options have changed"),
        ("QOC_FINAL, QOC_RUNNING", "QOC_RUNNING, QOC_FINAL", "QOC_FINAL has changed"),
        ("AD_MAX_INPUTS = 4", "AD_MAX_INPUTS = 3", "AD_MAX_INPUTS has changed"),
    ],
)
def test_a_change_in_c_is_seen(installed, text, other, words):
    assert words in differences(DECLARATIONS.replace(text, other), installed)


def still_holds(line):
    """A line is a name, then its parameters or "<" and its bases.

    Optional ones may be added, and a required one may become optional.
    """
    name, rest = re.fullmatch(r"([\w.]+)(.*)", line).groups()
    try:
        value = reduce(getattr, name.split("."), qoctape)
    except AttributeError:
        return False
    if name.split(".")[0] not in qoctape.__all__:
        return False
    if not rest.startswith("("):
        return {base.__name__ for base in getattr(value, "__mro__", ())} >= set(rest.split()[1:])
    old = inspect.signature(eval(f"lambda {rest[1:-1]}: None")).parameters
    new = {n: p.replace(annotation=p.empty) for n, p in inspect.signature(value).parameters.items()}
    required = {n for n, p in old.items() if p.default is p.empty}
    new = {n: p.replace(default=p.empty) if n in required else p for n, p in new.items()}
    positional = [n for n, p in old.items() if p.kind < p.KEYWORD_ONLY]
    added = [p for n, p in new.items() if n not in old]
    return (
        all(new.get(n) == p for n, p in old.items())
        and list(new)[: len(positional)] == positional
        and all(p.default is not p.empty or str(p).startswith("*") for p in added)
    )


def test_python_names_and_signatures():
    lines = (RELEASE / "signatures.txt").read_text().splitlines()[1:]
    assert len(lines) > 100 and [line for line in lines if not still_holds(line)] == []


@pytest.mark.parametrize(
    "line",
    [
        "Problem.solve(self)",
        "Problem.save(self, file)",
        "Problem.save(self)",
        "Problem.get(self, path='', default=0)",
        "Result.export(self, rate, path)",
        "Problem.optimize(self, start=None)",
        "InputError < KeyError",
    ],
)
def test_a_change_in_python_is_seen(line):
    assert not still_holds(line)


@pytest.mark.parametrize("name", ["files", "adam"])
def test_a_released_checkpoint_resumes_as_it_did(name):
    """The release wrote the checkpoint at 4 iterations, and the history as it went on to 10."""
    runs = RELEASE / "runs"
    Path("out").mkdir()
    shutil.copy(runs / f"{name}.checkpoint.bin", "out/checkpoint.bin")
    done = run("optimize", runs / f"{name}.json", "--out", "out", "--iterations", 10, "--resume")
    assert "resumed from the checkpoint" in done.stderr
    got, wanted = (
        np.loadtxt(path, delimiter=",", skiprows=1)
        for path in ("out/history.csv", runs / f"{name}.history.csv")
    )
    np.testing.assert_allclose(got, wanted, rtol=1e-8, atol=1e-12)

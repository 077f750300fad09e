import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("QOCTAPE_BUILD", ROOT / "build/test")).resolve()
COMMAND = BUILD / "qoctape"
EXAMPLES, PROBLEMS = ROOT / "examples", ROOT / "tests/problems"

QUBIT = {
    "version": 1,
    "units": "GHz",
    "duration": 2,
    "steps": 4,
    "modes": [{"name": "q", "levels": 2}],
    "drift": "0.1*z(q)",
    "controls": [{"name": "u", "operator": "x(q)"}, {"name": "v", "operator": "y(q)"}],
    "goal": {"gate": "X"},
}


def run(*arguments, status=0, launcher=(), **options):
    done = subprocess.run(
        [*launcher, COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=200,
        **options,
    )
    assert done.returncode == status, done.stderr
    return done


def answer(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)


def refusal(*arguments, status=2, **options):
    done = run(*arguments, status=status, **options)
    assert done.stdout == ""
    return done.stderr


def write_problem(path, base=QUBIT, **changes):
    Path(path).write_text(json.dumps(base | changes))
    return path


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shell(script, environment=None):
    done = subprocess.run(["bash", "-euc", script], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="session")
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


def exported(installed):
    command = 'nm -D --defined-only --format=just-symbols "$LIBRARIES/libqoctape.so"'
    return set(shell(command, installed).split())

"""Checks the structure of the tree: python -m tools.structure ROOT BUILD."""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from . import rules
from .sources import C_SUFFIXES, import_graph, include_graph, read_files
from .symbols import Build


def breaches(root: Path, build: Build) -> Iterator[str]:
    files, scripts = read_files(root, C_SUFFIXES), read_files(root, {".py"})
    objects = list(build.objects.values())
    includes = include_graph(files)
    yield from rules.known_folders([*files, *(o.source for o in objects)])
    for kind, graph in [("includes", includes), *(("calls", g) for g in build.call_graphs())]:
        yield from rules.no_circles(kind, graph)
        yield from rules.in_order(graph)
    yield from rules.no_circles("imports", import_graph(scripts))
    users = rules.json_users(files, includes, objects)
    yield from rules.json_stays_in_its_files(users)
    yield from rules.json_stays_off_the_tape(users, objects)
    yield from rules.plain_words(files | scripts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, help="the source tree")
    parser.add_argument("build", type=Path, help="a full and current build of it")
    arguments = parser.parse_args()
    root = arguments.root.resolve()
    try:
        build = Build(root, arguments.build.resolve())
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        parser.error(f"the build cannot be read; run tools/test first: {str(error)[:200]}")
    # The library's own breaches recur in every program that links it.
    messages = dict.fromkeys(breaches(root, build))
    for message in messages:
        print(message)
    if messages:
        print("The folders and exceptions are listed in tools/structure/order.py", file=sys.stderr)
    return 1 if messages else 0


if __name__ == "__main__":
    sys.exit(main())

"""What the text of the sources tells: identifiers, includes and imports."""

import ast
import os
import re
from collections.abc import Iterator
from pathlib import Path

from .graph import Graph, connect
from .order import ANNOTATION_ONLY, ROWS, layer_of

C_SUFFIXES = {".c", ".h", ".cpp", ".hpp", ".cu", ".cuh", ".inc", ".def"}
INCLUDE_PATH = [".", "tools/include"]
IMPORT_PATH = [".", "tools/python", "tools"]
COMMENT_OR_LITERAL = re.compile(
    r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'""", re.S
)


def read_files(root: Path, suffixes: set[str]) -> dict[str, str]:
    return {
        str(path.relative_to(root)): path.read_text(encoding="utf-8")
        for layer in sorted({layer_of(folder) for folder in ROWS})
        for path in sorted((root / layer).rglob("*"))
        if path.suffix in suffixes
    }


def identifiers(text: str) -> set[str]:
    return set(re.findall(r"\b[A-Za-z_]\w*", COMMENT_OR_LITERAL.sub(" ", text)))


def python_identifiers(text: str) -> set[str]:
    """Outside constants, every string in a syntax tree is a name."""
    return {
        value
        for node in ast.walk(ast.parse(text))
        if not isinstance(node, ast.Constant)
        for _, value in ast.iter_fields(node)
        if isinstance(value, str)
    }


def included(text: str) -> list[str]:
    """Each name with its quotes or brackets, whatever #if it is under."""
    code = COMMENT_OR_LITERAL.sub(lambda found: " " if found[0][0] == "/" else found[0], text)
    return re.findall(r'^\s*#\s*include\s*(["<][^">]+[">])', code, re.M)


def include_graph(files: dict[str, str]) -> Graph:
    graph: Graph = {}
    for file, text in files.items():
        for name in included(text):
            beside = [os.path.dirname(file)] if name[0] == '"' else []
            paths = (os.path.normpath(f"{folder}/{name[1:-1]}") for folder in beside + INCLUDE_PATH)
            if header := next((path for path in paths if path in files), None):
                connect(graph, file, header, f"#include {name}")
    return graph


def _imports(node: ast.AST, typing: bool = False) -> Iterator[tuple[int, list[str], bool]]:
    """For each imported name: its leading dots, its parts, and whether it is for typing only."""
    if isinstance(node, ast.Import):
        yield from ((0, alias.name.split("."), typing) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = node.module.split(".") if node.module else []
        yield from ((node.level, [*module, alias.name], typing) for alias in node.names)
    is_guard = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    guarded = node.body if isinstance(node, ast.If) and is_guard else []
    for child in ast.iter_child_nodes(node):
        yield from _imports(child, typing or child in guarded)


def _modules(file: str, dots: int, parts: list[str]) -> Iterator[str]:
    """The files that a name could come from, the likeliest first."""
    folder = os.path.dirname(file)
    for base in [folder + "/.." * (dots - 1)] if dots else [folder, *IMPORT_PATH]:
        for length in range(len(parts), -1 if dots else 0, -1):
            stem = os.path.normpath(os.path.join(base, *parts[:length]))
            yield from (f"{stem}/__init__.py", f"{stem}.py")


def import_graph(files: dict[str, str]) -> Graph:
    graph: Graph = {}
    for file, text in files.items():
        for dots, parts, typing in _imports(ast.parse(text, file)):
            module = next((path for path in _modules(file, dots, parts) if path in files), None)
            if module and not (typing and (file, module) in ANNOTATION_ONLY):
                connect(graph, file, module, parts[-1])
    return graph

"""The JSON Schema and the parser accept the same documents."""

import json
import re

import jsonschema
import pytest
import qoctape
from conftest import EXAMPLES, PROBLEMS, ROOT, run

SCHEMA = json.loads((ROOT / "docs/problem.schema.json").read_text())
VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)
# What the parser says about form. It also refuses things that no schema can know.
ABOUT_FORM = re.compile(
    r"unknown key|is not one of|does not go with|in this release"
    r"|outside the limits of [\d.e+-]+ and [\d.e+-]+$"
    r"|must be (text|a list|an object|true or|at least"
    r"|a (whole |positive )?number( or|$|, not [\d-]))"
)


def keys_of(node):
    if isinstance(node, dict):
        yield from node.get("properties", {})
    for child in (
        node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    ):
        yield from keys_of(child)


def test_the_stored_schema_is_what_the_tables_give():
    """After a change to the tables: tools/run schema > docs/problem.schema.json"""
    assert json.loads(run("schema").stdout) == SCHEMA


def test_the_manual_lists_every_key():
    keys = set(keys_of(SCHEMA))
    assert {"version", "taps", "corrections", "peak_below"} <= keys
    manual = "".join(
        (ROOT / f"docs/{page}.md").read_text() for page in ("problem-format", "optimizer")
    )
    assert [key for key in keys if not re.search(rf"[`\".]{re.escape(key)}[`\"]", manual)] == []


def test_every_example_is_valid():
    for path in EXAMPLES.glob("*.json"):
        VALIDATOR.validate(json.loads(path.read_text()))


def mutations(node):
    """Changes the document in place, once for each yield."""
    if isinstance(node, dict):
        node["surprise"] = []
        yield
        del node["surprise"]
    for key in list(node) if isinstance(node, dict) else range(min(len(node), 2)):
        original = node[key]
        for node[key] in (True, "word", -1, 0, 1.5, [], {}, [1, 2], None):
            yield
        node[key] = original
        if isinstance(original, dict | list):
            yield from mutations(original)


def without_nulls(node):
    if isinstance(node, dict):
        return {key: without_nulls(value) for key, value in node.items() if value is not None}
    return [without_nulls(item) for item in node] if isinstance(node, list) else node


@pytest.mark.parametrize("path", sorted(PROBLEMS.glob("*.json")), ids=lambda path: path.stem)
def test_they_agree_on_mutations(path, tmp_path):
    document = json.loads(path.read_text())
    VALIDATOR.validate(document)
    for _ in mutations(document):
        (tmp_path / "p.json").write_text(json.dumps(document))
        try:
            qoctape.Problem.load("p.json").compile()
            message = ""
        except qoctape.InputError as error:
            message = str(error)
        # The parser takes null for some keys that may be left out.
        is_valid = VALIDATOR.is_valid(document if message else without_nulls(document))
        assert not ABOUT_FORM.search(message) if is_valid else message, json.dumps(document)

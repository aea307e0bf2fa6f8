"""What only the bundles of earlier releases need stays behind one door, `bundles.older`."""

import ast
import re

from helpers import ROOT

from targetstudy.bundles import older

PACKAGE = ROOT / "targetstudy"
DOOR = older.__name__


def sources_outside():
    paths = [path for path in PACKAGE.rglob("*.py") if not path.is_relative_to(PACKAGE / "bundles" / "older")]
    return {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}


def names_taken_from_older(source):
    """By an import, or as an attribute."""
    dotted = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            dotted += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            dotted += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "older":
            dotted.append(f"{DOOR}.{node.attr}")
    return {name.removeprefix(f"{DOOR}.") for name in dotted if name.startswith(f"{DOOR}.")}


def test_the_rest_of_the_package_uses_only_the_names_at_the_door():
    assert names_taken_from_older(f"from {DOOR}.format1 import judge\nolder.format2") == {"format1.judge", "format2"}
    taken = {name for source in sources_outside().values() for name in names_taken_from_older(source)}
    assert taken == set(older.__all__)


def test_nothing_else_asks_which_format_a_bundle_has():
    assert not [path for path, source in sources_outside().items() if re.search(r"manifest\.format\b", source)]

"""Habits that make a line need a second reading, and that ruff has no rule for."""

import ast
from collections import Counter

import pytest
from helpers import ROOT

PACKAGE = ROOT / "targetstudy"
EMPTY_NAMES = {"one", "own"}
COUNTS = {"count", "depth", "level", "size", "width"}


def empty_name(node):
    names = {ast.Name: "id", ast.arg: "arg", ast.Attribute: "attr", ast.FunctionDef: "name"}
    return type(node) in names and getattr(node, names[type(node)]).strip("_") in EMPTY_NAMES


def nested_conditional(node):
    return isinstance(node, ast.IfExp) and any(
        isinstance(inner, ast.IfExp) for inner in ast.walk(node) if inner is not node
    )


def is_plainly_a_count(node):
    if isinstance(node, ast.BinOp):
        return isinstance(node.op, ast.Add | ast.Sub | ast.FloorDiv)
    if isinstance(node, ast.Constant):
        return type(node.value) is int
    words = ast.unparse(node.func if isinstance(node, ast.Call) else node)
    return words == "len" or words.replace(".", "_").split("_")[-1] in COUNTS


def is_written_out(node):
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str | bytes)
    return is_text or isinstance(node, ast.List | ast.Tuple | ast.JoinedStr | ast.ListComp)


def is_truth_value(node):
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in ("bool", "any", "all", "isinstance")
    if isinstance(node, ast.Compare):
        return isinstance(node.ops[0], ast.Is | ast.IsNot | ast.In | ast.NotIn)
    return isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)


def multiplied_by_a_truth_value(node):
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    return any(
        is_truth_value(factor) or (is_written_out(other) and not is_plainly_a_count(factor))
        for factor, other in [(node.left, node.right), (node.right, node.left)]
    )


def several_assignments_on_a_line(node):
    """Exchanging two values is the exception, since it has no plainer form."""
    if not (
        isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
    ):
        return False
    targets, values = ({ast.unparse(part) for part in side.elts} for side in (node.targets[0], node.value))
    return targets != values


def assignment_hidden_in_an_expression(node):
    """`if found := search(...):` is plain. The same deep in a comprehension, a call's argument or a choice is not."""
    if isinstance(node, ast.IfExp | ast.Lambda | ast.Call | ast.Return | ast.Assign | ast.comprehension):
        return any(isinstance(inner, ast.NamedExpr) for inner in ast.walk(node))
    return False


HABITS = {
    empty_name: "total = [one.size for one in groups]",
    nested_conditional: "sign = 0 if small else 1 if positive else -1",
    multiplied_by_a_truth_value: "notes = [note] * rate.is_unreliable",
    several_assignments_on_a_line: "start, keyed = prefix, []",
    assignment_hidden_in_an_expression: "sizes = [size for group in groups if (size := len(group))]",
}


def lines_with(habit, source):
    nodes = (node for node in ast.walk(ast.parse(source)) if habit(node))
    return sorted({getattr(node, "target", node).lineno for node in nodes})


@pytest.fixture(scope="module")
def sources():
    return {path.relative_to(ROOT): path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}


@pytest.mark.parametrize("habit", HABITS, ids=lambda habit: habit.__name__)
def test_the_source_does_not_have_the_habit(habit, sources):
    assert lines_with(habit, HABITS[habit]) == [1]
    assert not [f"{path}:{line}" for path, source in sources.items() for line in lines_with(habit, source)]


def test_no_two_classes_have_one_name(sources):
    nodes = (node for source in sources.values() for node in ast.walk(ast.parse(source)))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert not [name for name, classes in names.items() if classes > 1]

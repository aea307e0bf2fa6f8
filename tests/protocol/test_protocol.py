import json

import jsonschema
import pytest
import yaml
from helpers import REFERENCE, ROOT, cli, protocol, succeed, world, write_study

from targetstudy import Protocol, StudyError
from targetstudy.protocol.model import as_yaml, fingerprint

SHIPPED = sorted([*(ROOT / "parameters").rglob("*.yml"), *REFERENCE.glob("*.yml")])
MINIMAL = """
title: A study
data: {path: visits.csv, date: day}
groups: {column: site, marginalized: NO, privileged: 007}
outcomes: [{name: y}]
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.yml").write_bytes(text.encode(encoding))
    return Protocol.load(tmp_path / "study.yml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_stays_text(tmp_path, encoding):
    loaded = load(tmp_path, (MINIMAL + "windows: {from: 2015-01-01}\nallowable:\n").replace("\n", "\r\n"), encoding)
    assert loaded.groups.labels == ("NO", "007") and str(loaded.windows.start) == "2015-01-01"
    assert load(tmp_path, as_yaml(loaded)).groups == loaded.groups


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("title: Another", ["line 6", '"title" is given twice']),
        ("alowable: [age]", ["alowable is not a known key", 'Did you mean "allowable"?']),
        ("allowable: [{column: age, knot: [1, 2]}]", ["allowable[1].knot", 'Did you mean "knots"?']),
        ("allowable: [{column: age, knots: [3, 2]}]", ["must rise"]),
        ("allowable: [age]\nnon_allowable: [Age]", ["listed twice"]),
        ("standard: pooled-ish", ['Did you mean "pooled"?']),
        ("designs: [1, 2]", ["role: selection"]),
        ("designs: [5]", ["designs[1]", "4a, 4b or 4c"]),
        ("designs: []", ["designs"]),
        ("eligibility: [{include: a, exclude: b}]", ["exactly one"]),
        ("windows: {from: 01/02/2015}", ["windows.from", "2015-12-31"]),
        ("windows: {from: 2016-01-01, to: 2015-01-01}", ["backwards"]),
        ("interactions: [[age, sex]]", ['"age"']),
        ("standard: {column: age, shares: {a: 1}}", ["not allowable"]),
        ("format: 2", ["Upgrade"]),
        ("bootstrap: {replicates: 100000000}", ["limit of 100,000"]),
        ("diagnostics: {balance: {caution: 0.5}}", ["below its caution"]),
        ("x: !!python/object/apply:os.getcwd []", ["not allowed"]),
        ("x: [a\ny: b", ["not valid YAML", "line"]),
        ("x: " + "[" * 500 + "]" * 500, ["nesting"]),
        ("# " + "x" * 1_000_000, ["limit", "bytes"]),
        ("a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)), ["limit", "values"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_faults_name_the_file_the_key_and_the_mend(tmp_path, more, words):
    with pytest.raises(StudyError) as raised:
        load(tmp_path, MINIMAL + more)
    assert all(word in str(raised.value) for word in ["study.yml", *words]), raised.value


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"outcomes": [{"name": "y", "type": "time_to_event", "time": "t"}]}, "needs event"),
        ({"outcomes": [{"name": "y", "horizons": [30]}]}, "does not take"),
        ({"outcomes": [{"name": "y", "threshold": 2}]}, "0.02"),
        ({"standard": {"column": "sex", "shares": {"F": 1}}, "designs": ["4c"]}, "outside standard"),
        ({"data": {"date": "day", "weight": "w"}, "bootstrap": {"scheme": "balanced"}}, "rescaled"),
        ({"allowable": ["y"]}, "a covariate too"),
        ({"data": {"period": "cycle"}}, "only to dates"),
    ],
)
def test_invalid_combinations_are_refused_with_the_reason(changes, words):
    with pytest.raises(StudyError, match=words):
        Protocol.from_dict(protocol(**changes))


@pytest.mark.slow
@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_protocols_fit_the_schema_and_survive_being_written_out(path, tmp_path):
    schema = json.loads(succeed("schema").out)
    jsonschema.validate(json.loads(json.dumps(yaml.safe_load(path.read_text()), default=str)), schema)
    assert fingerprint(load(tmp_path, as_yaml(Protocol.load(path)))) == fingerprint(Protocol.load(path))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(protocol(alowable=[]), schema)


def test_the_committed_schema_is_current():
    committed = json.loads((ROOT / "parameters" / "protocol.schema.json").read_text())
    assert committed == json.loads(succeed("schema").out), "run: targetstudy schema > parameters/protocol.schema.json"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["estimate", "-P", "year"], "name=value"),
        (["estimate", "-P", "yeer=2015"], 'Did you mean "year"?'),
        (["estimate", "--format", "cvs"], 'Did you mean "csv"?'),
        (["estimate", "--data", "absent.csv"], "no such file"),
        (["render", "--to", "html,word"], "html, pdf or docx"),
        (["render", "--each", "sight"], "--each"),
        (["render", "--each", "year", "-P", "year=2015"], "both"),
        (["render", "--scheduler", "x"], "--each"),
    ],
)
def test_faults_in_arguments_exit_with_2(tmp_path, arguments, words):
    study = write_study(tmp_path, protocol(parameters={"year": "year(day)"}), world(persons=50))
    outcome = cli(arguments[0], study, *arguments[1:])
    assert (outcome.status, outcome.out) == (2, "") and words in outcome.err


def test_the_fingerprint_follows_the_order_of_derived_columns_and_not_the_path():
    steps = [("sbp", "sbp - 10"), ("high", "sbp >= 130")]
    first, moved, swapped = (
        fingerprint(Protocol.from_dict(protocol(data={"date": "day", "path": path, "derive": dict(order)})))
        for path, order in [("a.csv", steps), ("b.csv", steps), ("a.csv", steps[::-1])]
    )
    assert first == moved != swapped

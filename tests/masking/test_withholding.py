"""Identifiers that a rule names are in no file."""

import io
import zipfile

import pypdf
import pytest
from helpers import cli, contents, protocol, succeed, world, write_study

from targetstudy import Protocol
from targetstudy.bundles import manifest, software
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import as_yaml
from targetstudy.running.corrections import Correction, as_released


def public(rule, **data):
    mapping = protocol(eligibility=[{"exclude": rule}], data={"person": "id", "date": "day"} | data)
    return as_yaml(withheld(Protocol.from_dict(mapping)))


@pytest.mark.parametrize(
    ("rule", "data"),
    [
        *((rule, {}) for rule in ["id = 'P00417'", "'P00417' <> upper(trim(id))", "id::VARCHAR IN ('a', 'P00417')"]),
        *((rule, {}) for rule in ["id BETWEEN 90417 AND 90420", "id LIKE '%00417'", "list_contains(['P00417'], id)"]),
        *((rule, {}) for rule in ["id IN (SELECT * FROM (VALUES ('P00417')))", "CASE id WHEN 'P00417' THEN true END"]),
        ("'é' <> '' AND id = 'P00001' -- and once P00417\n", {}),
        ("regexp_matches(id, 'P00417|P00001')", {}),
        ("id = ANY(['P00417'])", {}),
        *((rule, {}) for rule in ["id.lower() = 'p00417'", "id[2:] = '00417'", "id LIKE 'P00417' ESCAPE '!'"]),
        *((rule, {}) for rule in ["regexp_extract(id, 'P00417') <> ''", "id - 7700417 = 0"]),
        ("id IN (WITH o AS (SELECT 'P00417' AS x) SELECT x FROM o)", {}),
        ("EXISTS (SELECT 1 FROM (VALUES ('P00417')) t(x) WHERE x = id)", {}),
        ("id IN (SELECT replace(ref, 'P00417', '') FROM records)", {}),
        ("id IN (SELECT replace(ref, 'Patient/P417', '') FROM records)", {}),
        ("id IN (SELECT coalesce(ref, 'P417') FROM records)", {}),
        ("id IN (SELECT 'Patient/' || '417' FROM records)", {}),
        *(("mrn = 'P417'", {"derive": {"id": made}}) for made in ["md5(mrn)", "hash(mrn)", "mrn.hash()::VARCHAR"]),
        ("mrn = 'P417'", {"derive": {"id": "CASE WHEN mrn = 'P1' THEN 'P00417' ELSE mrn END"}}),
        ("age > 90", {"derive": {"id": "replace(mrn, 'P00417', 'P00001')"}}),
        ("list_contains(listed, id)", {"derive": {"listed": "['P00417']"}}),
        ("clean = 'P00417'", {"derive": {"clean": "replace(id, '-', '')"}}),
        ("mrn = 'P00417'", {"derive": {"id": "site || mrn"}}),
        ("opted", {"derive": {"opted": "id = 'P00417'"}}),
        ("age > 90", {"query": "SELECT *, mrn AS id FROM records WHERE mrn <> 'P00417'"}),
    ],
)
def test_however_a_rule_names_a_patient(rule, data):
    text = public(rule, **data)
    assert "417" not in text and "<withheld>" in text


@pytest.mark.parametrize(
    "rule",
    [
        "id <> '' AND age = 417",
        "length(id) = 417",
        "id IN (SELECT d.id FROM records d WHERE d.code = '417')",
        "id IS NULL OR site = '417'",
        "id IS NULL OR code IN ('99417', '99213')",
    ],
)
def test_other_values_stay(rule):
    assert "417" in public(rule) and "withheld" not in public(rule)


@pytest.mark.parametrize(
    "selected",
    [
        "replace(ref, 'Patient/', '')",
        "regexp_replace(ref, '^urn:uuid:', '')",
        "split_part(ref, '/', 2)",
        "substr(ref, 9)",
        "'MRN' || lpad(ref, 8, '0')",
    ],
)
def test_what_only_cuts_or_pads_another_column_stays(selected):
    assert "withheld" not in public(f"id IN (SELECT {selected} FROM records WHERE code = 'X1')")


def test_a_rule_that_is_commented_out_goes():
    assert "417" not in public("age > 200 -- was id = 'P00417'")


def test_ordinary_words_and_the_other_parts_of_a_key_stay():
    criteria = [{"exclude": "id LIKE 'TEST%'"}, {"include": "site = 'East'"}]
    data = {"person": "id", "date": "day", "derive": {"visit": "id || site"}}
    found = withheld(Protocol.from_dict(protocol(title="A test in the East", eligibility=criteria, data=data)))
    assert (found.title, found.eligibility[1].include) == ("A test in the East", "site = 'East'")


@pytest.mark.slow
def test_a_bundle_holds_none_and_verify_says_what_it_needs(tmp_path):
    def study(*named):
        criteria = [{"include": f"id NOT IN {named}"}, {"label": "The duplicate P00419", "exclude": "id = 'P00419'"}]
        return write_study(tmp_path, protocol(eligibility=criteria, privacy={"min_count": 0}), world())

    out, render = tmp_path / "out", ["render", study("P00417", "P00418"), "--out", tmp_path / "out"]
    assert "data: {tables:" in succeed(*render, "--to", "html,pdf,docx").err
    files = contents(out)
    files["pdf"] = "".join(page.extract_text() for page in pypdf.PdfReader(out / "report.pdf").pages).encode()
    files["docx"] = zipfile.ZipFile(io.BytesIO(files["report.docx"])).read("word/document.xml")
    assert b"withheld" in files["pdf"] and not [name for name, content in files.items() if b"P0041" in content]

    assert (
        "--protocol" in succeed("verify", out).out and "Run the original" in cli("estimate", out / "protocol.yml").err
    )
    assert succeed("verify", out, "--protocol", render[1]).out.endswith("The bundle reproduces.\n")
    study("P00417", "P00001")
    assert "other identifiers" in cli("verify", out, "--protocol", render[1]).out
    assert "up to date" not in succeed(*render).err


@pytest.mark.slow
def test_a_released_bundle_that_withheld_a_prefix_still_verifies(tmp_path, monkeypatch):
    criteria = [{"include": "id IN (SELECT replace(id, 'Patient/', '') FROM records)"}]
    original = write_study(tmp_path, protocol(eligibility=criteria, designs=[1]), world())
    with as_released(set()), monkeypatch.context() as patch:
        patch.setattr(manifest, "FORMAT", 2)
        succeed("render", original, "--out", tmp_path / "out", "--jobs", 1)
    assert "<withheld>" in (tmp_path / "out" / "protocol.yml").read_text(encoding="utf-8")
    assert Correction.PREFIXES.value in succeed("verify", tmp_path / "out", "--protocol", original).out


@pytest.mark.slow
def test_a_released_bundle_whose_person_is_a_hash_still_verifies(tmp_path, monkeypatch):
    data = {"person": "key", "date": "day", "derive": {"key": "hash(id)::VARCHAR"}}
    mapping = protocol(data=data, eligibility=[{"exclude": "id = 'P00417'"}], designs=[1])
    original = write_study(tmp_path, mapping, world())
    with as_released(set()), monkeypatch.context() as patch:
        patch.setattr(manifest, "FORMAT", 2)
        patch.setitem(software.versions(), software.SOURCE, "an earlier release's")
        succeed("render", original, "--out", tmp_path / "old", "--jobs", 1)
    assert "P00417" in (tmp_path / "old" / "protocol.yml").read_text(encoding="utf-8")
    assert Correction.HASHED_PERSON.value in succeed("verify", tmp_path / "old").out
    succeed("render", original, "--out", tmp_path / "new", "--jobs", 1)
    assert not [name for name, content in contents(tmp_path / "new").items() if b"P00417" in content]

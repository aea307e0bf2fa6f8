"""The JSON Schema that editors use to complete and check a protocol."""

import json

from targetstudy.protocol.model import Protocol, ScorecardProtocol
from targetstudy.protocol.options import DESIGNS
from targetstudy.protocol.sections import PlainKeys


def schema_text() -> str:
    """pydantic describes what a protocol becomes; an editor also needs the short forms that people write."""
    schema = _study_or_scorecard()
    _accept_numbers_as_text(schema)
    _accept_other_spellings(schema)
    _accept_one_value_for_a_list(schema)
    _accept_one_value_for_a_section(schema["$defs"])
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema, indent=1) + "\n"


def _study_or_scorecard() -> PlainKeys:
    schema = Protocol.model_json_schema(by_alias=True)
    scorecard = ScorecardProtocol.model_json_schema(by_alias=True)
    for part in ("$defs", "properties"):
        schema[part] = scorecard[part] | schema[part]
    schema["required"] = ["title", "data"]
    schema["anyOf"] = [{"required": ["groups", "outcomes"]}, {"required": ["measures", "stratifiers"]}]
    return schema


def _accept_numbers_as_text(node: object) -> None:
    """An editor reads `privileged: 3` as a number, where the protocol reads it as a label."""
    if isinstance(node, dict):
        is_free_text = node.get("type") == "string" and node.keys().isdisjoint({"enum", "const", "format"})
        if is_free_text:
            node["type"] = ["string", "number", "boolean"]
        for child in node.values():
            _accept_numbers_as_text(child)
    elif isinstance(node, list):
        for child in node:
            _accept_numbers_as_text(child)


def _accept_other_spellings(schema: PlainKeys) -> None:
    """A design as a number, a plan's actions as a list, and `color`."""
    sections = schema["$defs"]
    numbered_designs = [int(design) for design in DESIGNS if design.isdigit()]
    schema["properties"]["designs"]["items"] = {"enum": [*numbered_designs, *DESIGNS]}
    for key in ("designs", "estimators"):
        sections["Measure"]["properties"][key] = {"$ref": f"#/properties/{key}"}
    sections["Plan"]["properties"]["actions"]["anyOf"].append({"type": "array"})
    report_keys = sections["ReportDetails"]["properties"]
    report_keys["color"] = report_keys["colour"]


def _accept_one_value_for_a_list(schema: PlainKeys) -> None:
    sections = schema["$defs"]
    for section, key in [
        (schema, "designs"),
        (schema, "estimators"),
        (schema, "within"),
        (sections["Groups"], "marginalized"),
        (sections["Groups"], "predictors"),
        (sections["Stratifier"], "predictors"),
        (sections["Stratifier"], "unknown"),
        (sections["Stratifier"], "without"),
        (sections["ReportDetails"], "authors"),
    ]:
        as_list = section["properties"][key]
        section["properties"][key] = {
            "description": as_list.get("description", key),
            "anyOf": [as_list["items"], as_list],
        }


def _accept_one_value_for_a_section(sections: PlainKeys) -> None:
    """A bare column, a definition's name, or a bare number for a threshold or a check's level."""
    for name in ("Covariate", "Stratifier"):
        sections[name] = {"anyOf": [{"type": "string"}, sections[name]]}
    definition_keys = sections["Definition"]["properties"]
    direct_effect = {"type": "object", "properties": {"direct_effect": definition_keys["confounders"]}}
    sections["Definition"] = {"anyOf": [definition_keys["name"], direct_effect]}
    del sections["Levels"]["required"]  # Either level may be given alone.
    for name in ("Threshold", "Levels"):
        sections[name] = {"anyOf": [{"type": "number"}, sections[name]]}

"""The JSON Schema that editors use to complete and check a protocol."""

import json
from typing import Any

from targetstudy.protocol.model import Protocol, ScorecardProtocol
from targetstudy.protocol.options import DESIGNS


def schema_text() -> str:
    schema = Protocol.model_json_schema(by_alias=True)
    scorecard = ScorecardProtocol.model_json_schema(by_alias=True)
    for part in ("$defs", "properties"):
        schema[part] = scorecard[part] | schema[part]
    schema["required"] = ["title", "data"]
    schema["anyOf"] = [{"required": ["groups", "outcomes"]}, {"required": ["measures", "stratifiers"]}]
    _accept_numbers_as_text(schema)
    # pydantic describes what a protocol becomes; an editor also needs the short forms that people write.
    known = schema["$defs"]
    for name in ("Covariate", "Stratifier"):
        known[name] = {"anyOf": [{"type": "string"}, known[name]]}
    name, confounders = (known["Definition"]["properties"][key] for key in ("name", "confounders"))
    known["Definition"] = {"anyOf": [name, {"type": "object", "properties": {"direct_effect": confounders}}]}
    known["Levels"].pop("required")
    for name in ("Threshold", "Levels"):
        known[name] = {"anyOf": [{"type": "number"}, known[name]]}
    schema["properties"]["designs"]["items"] = {"enum": [*(int(name) for name in DESIGNS if name.isdigit()), *DESIGNS]}
    known["Plan"]["properties"]["actions"]["anyOf"].append({"type": "array"})
    known["ReportDetails"]["properties"]["color"] = known["ReportDetails"]["properties"]["colour"]
    for key in ("designs", "estimators"):
        known["Measure"]["properties"][key] = {"$ref": f"#/properties/{key}"}
    for owner, key in [
        (schema, "designs"),
        (schema, "estimators"),
        (schema, "within"),
        (known["Groups"], "marginalized"),
        (known["Stratifier"]["anyOf"][1], "unknown"),
        (known["Stratifier"]["anyOf"][1], "without"),
        (known["ReportDetails"], "authors"),
    ]:
        many = owner["properties"][key]
        owner["properties"][key] = {
            "description": many.get("description", key),
            "anyOf": [many["items"], many],
        }
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema, indent=1) + "\n"


def _accept_numbers_as_text(node: Any) -> None:
    """An editor reads `privileged: 3` as a number, where the protocol reads it as a label."""
    if isinstance(node, dict):
        if node.get("type") == "string" and not {"enum", "const", "format"} & node.keys():
            node["type"] = ["string", "number", "boolean"]
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            _accept_numbers_as_text(child)

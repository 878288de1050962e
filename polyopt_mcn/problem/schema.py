"""The JSON Schema of the problem file. `polyopt-mcn schema` prints it, and problem.schema.json is its output."""

from typing import Any

from .parts import ProblemFields


def json_schema() -> dict[str, Any]:
    """The fields' own schema, with the forms that are converted on reading."""
    schema = ProblemFields.model_json_schema()
    schema |= {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "polyopt-mcn problem"}
    schema["properties"]["$schema"] = {"type": "string"}

    roots = {"type": "array", "items": {"type": ["number", "string", "array"]}, "description": "Such as -1 or -1+2j."}
    matrix = {"type": ["number", "array"], "description": "A state-space matrix, as a list of rows."}
    plant = schema["$defs"]["Plant"]
    plant["properties"] |= {"zeros": roots, "poles": roots, "gain": {"type": "number"}, **dict.fromkeys("ABCD", matrix)}
    plant["required"] = ["domain"]
    plant["oneOf"] = [{"required": keys} for keys in (["num", "den"], ["poles", "gain"], ["A", "B", "C"])]

    network = schema["$defs"]["Network"]
    network["properties"]["links_file"] = {"type": "string", "description": "A CSV file, relative to this file."}
    network["required"] = ["source", "sink"]
    network["oneOf"] = [{"required": ["links"]}, {"required": ["links_file"]}]
    return schema

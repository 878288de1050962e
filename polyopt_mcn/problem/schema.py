"""The JSON Schema of the problem file. `polyopt-mcn schema` prints it, and problem.schema.json is its output."""

import ast
import inspect
from itertools import pairwise
from typing import Any

from . import parts


def json_schema() -> dict[str, Any]:
    """The fields' own schema, with the forms that are converted on reading."""
    schema = parts.ProblemFields.model_json_schema()
    _describe_fields({"ProblemFields": schema, **schema["$defs"]})
    schema |= {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "polyopt-mcn problem"}
    schema["properties"]["$schema"] = {"type": "string"}
    schema["properties"]["encoding"] = _text("Of this file and its link files, where they are not UTF-8.")

    roots = {"type": ["array", "string", "number"], "items": {"type": ["number", "string", "array"]}}
    matrix = {"type": ["number", "array", "string"], "description": "A list of rows, or as in MATLAB: [0 1; 0 -2]."}
    channel = {"type": "integer", "minimum": 1, "description": "Which one of a larger model's, counted from 1."}
    plant = schema["$defs"]["Plant"]
    for key in ("num", "den"):
        plant["properties"][key] |= {"type": ["array", "string", "number"], "items": {"type": ["number", "string"]}}
    plant["properties"] |= {
        **dict.fromkeys(("zeros", "poles"), roots | {"description": "Such as -1 or -1+2j."}),
        "gain": {"type": "number"},
        **dict.fromkeys("ABCD", matrix),
        "E": matrix | {"description": "An invertible matrix, for a descriptor model E x' = A x + B u."},
        "file": _text("A .mat file, relative to this file, with A, B, C, D or num, den or z, p, k."),
        "variable": _text("Of several models in the .mat file: its struct, or one of its variables."),
        **dict.fromkeys(("input", "output"), channel),
    }
    del plant["required"]
    forms = (["domain", "num", "den"], ["domain", "poles", "gain"], ["domain", "A", "B", "C"], ["file"])
    plant["oneOf"] = [{"required": keys} for keys in forms]

    network = schema["$defs"]["Network"]
    network["properties"] |= {
        "links_file": _text("CSV, K7, .xlsx, GraphML, GML or GEXF, plain or gzipped, relative to this file."),
        "sheet": _text("The workbook's sheet that holds the links."),
        "encoding": _text("Of the links_file, such as windows-1250."),
        "hopping": {
            "type": "array",
            "items": {"type": ["integer", "string"]},
            "description": "The channels that the network hops over, where the links_file is a trace.",
        },
    }
    network["required"] = ["source", "sink"]
    network["oneOf"] = [{"required": ["links"]}, {"required": ["links_file"]}]
    return schema


def _describe_fields(schemas: dict[str, Any]) -> None:
    """Give each field its docstring. Pydantic can do that too, but would parse the source at every start."""
    for part in ast.parse(inspect.getsource(parts)).body:
        if isinstance(part, ast.ClassDef) and part.name in schemas:
            for statements in pairwise(part.body):
                match statements:
                    case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(docstring))):
                        schemas[part.name]["properties"][name]["description"] = inspect.cleandoc(docstring)


def _text(description: str) -> dict[str, str]:
    return {"type": "string", "description": description}

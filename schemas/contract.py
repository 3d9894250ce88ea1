"""JSON Schemas of requests and results, generated from the classes that read and write them."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
import orjson
from apispec import APISpec
from apispec.ext.marshmallow import MarshmallowPlugin
from apispec.ext.marshmallow.common import resolve_schema_cls
from marshmallow import fields

from schemas.docstrings import field_docstrings, typed_dicts_within
from schemas.fields import Either
from schemas.kind import Kind
from schemas.kinds import KINDS
from schemas.records import Record
from schemas.tables.spec import fields_that_take_files

COMPONENTS = "#/components/schemas/"
JsonSchema = dict[str, Any]

_COMPONENT_NAMES = {"CashBond": "Bond", "Bond": "QuotedBond"}
"""Generated clients have a class for each component, and released ones pass a `BondInput` to the cash kinds."""


def reference(name: str) -> JsonSchema:
    """Return a reference to one of OpenAPI's components."""
    return {"$ref": COMPONENTS + name}


def input_name(record: type) -> str:
    """Return the name of a record's component."""
    return f"{_COMPONENT_NAMES.get(record.__name__, record.__name__)}Input"


def input_schemas(records: Iterable[type[Record]]) -> dict[str, JsonSchema]:
    """Return the schemas of these records and all that they hold, by name, with the form of a table where one fits."""
    plugin = MarshmallowPlugin(schema_name_resolver=lambda schema: input_name(resolve_schema_cls(schema)))  # type: ignore[arg-type]
    document = APISpec("", "", "3.1.0", plugins=[plugin])
    converter: Any = plugin.converter

    def either_form(_: Any, field: fields.Field[Any], **__: Any) -> JsonSchema:
        return {"anyOf": list(map(converter.field2property, field.forms))} if isinstance(field, Either) else {}

    converter.add_attribute_function(either_form)
    for record in records:
        converter.resolve_nested_schema(record.schema())
    schemas: dict[str, JsonSchema] = document.components.schemas
    for record, name, form in fields_that_take_files(kind.spec for kind in KINDS.values()):
        if input_name(record) in schemas:
            properties = schemas[input_name(record)]["properties"]
            properties[name] = _with_form(properties[name], converter.resolve_nested_schema(form.schema()))
    return dict(document.to_dict()["components"]["schemas"])


def _with_form(schema: JsonSchema, form: JsonSchema) -> JsonSchema:
    """Return a field's schema with one more form. It comes last, so a generated client tries the plain ones first."""
    outer: JsonSchema = {keyword: schema[keyword] for keyword in ("description", "default") if keyword in schema}
    plain = {keyword: value for keyword, value in schema.items() if keyword not in outer}
    return {"anyOf": [*plain.get("anyOf", [plain]), form], **outer}


def output_schemas(shapes: Sequence[type]) -> dict[str, JsonSchema]:
    """Return the schemas of these TypedDicts and all that they hold, by name. A field's docstring describes it."""
    schemas = msgspec.json.schema_components(shapes, ref_template=COMPONENTS + "{name}")[1]
    for shape in typed_dicts_within(shapes):
        for name, text in field_docstrings(shape).items():
            schemas[shape.__name__]["properties"][name]["description"] = text
    return schemas


@functools.cache
def standalone_schemas(kind: Kind) -> tuple[JsonSchema, JsonSchema]:
    """Return the JSON Schemas of a kind's spec and of its result, each as a document of its own."""

    def standalone(root: str, definitions: dict[str, JsonSchema]) -> JsonSchema:
        document = {
            "$schema": "https://json-schema.org/draft/2020-12/schema",
            **definitions.pop(root),
            "$defs": definitions,
        }
        return dict(orjson.loads(orjson.dumps(document).replace(COMPONENTS.encode(), b"#/$defs/")))

    return (
        standalone(input_name(kind.spec), input_schemas([kind.spec])),
        standalone(kind.result.__name__, output_schemas([kind.result])),
    )

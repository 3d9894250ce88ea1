"""The OpenAPI document describes every component, every property and every parameter."""

import pytest

from service.api.openapi import document


@pytest.fixture(scope="module")
def components():
    return document()["components"]["schemas"]


def is_described(part):
    return bool(part.get("description", "").strip())


def properties_in(schema, path):
    """Every property of a schema with its path, also those of the objects that are written inside it."""
    if isinstance(schema, list):
        for part in schema:
            yield from properties_in(part, path)
    elif isinstance(schema, dict):
        for name, part in schema.get("properties", {}).items():
            yield f"{path}.{name}", part
            yield from properties_in(part, f"{path}.{name}")
        for keyword in ("items", "prefixItems", "additionalProperties", "allOf", "anyOf", "oneOf"):
            yield from properties_in(schema.get(keyword), path)


def test_every_component_is_described(components):
    assert [name for name, schema in components.items() if not is_described(schema)] == []


def test_no_component_is_described_by_its_signature(components):
    """Python gives a dataclass without a docstring its signature for one."""
    signatures = tuple(f"{name.removesuffix('Input')}(" for name in components)
    assert [name for name, schema in components.items() if schema.get("description", "").startswith(signatures)] == []


def test_every_property_is_described(components):
    properties = [found for name, schema in components.items() for found in properties_in(schema, name)]
    assert properties
    assert [path for path, schema in properties if not is_described(schema)] == []


def test_every_parameter_is_described():
    operations = [operation for methods in document()["paths"].values() for operation in methods.values()]
    parameters = [(each["operationId"], parameter) for each in operations for parameter in each["parameters"]]
    assert parameters
    assert [(name, parameter["name"]) for name, parameter in parameters if not is_described(parameter)] == []

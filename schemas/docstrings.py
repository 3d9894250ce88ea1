"""The docstrings under a TypedDict's fields, which Python drops and the published schemas need."""

import ast
import functools
import inspect
import itertools
import sys
import typing
from collections.abc import Iterable
from types import ModuleType
from typing import Any


def typed_dicts_within(shapes: Iterable[Any]) -> set[type]:
    """Return the TypedDicts among these types and anywhere inside them."""
    found: set[type] = set()
    waiting = list(shapes)
    while waiting:
        shape = waiting.pop()
        if not typing.is_typeddict(shape):
            waiting += typing.get_args(shape)
        elif shape not in found:
            found.add(shape)
            waiting += typing.get_type_hints(shape).values()
    return found


def field_docstrings(shape: type) -> dict[str, str]:
    """Return the docstring of each field that has one, inherited fields included."""
    module = sys.modules[shape.__module__]
    if (definition := _class_definitions(module).get(shape.__name__)) is None:
        return {}
    docstrings: dict[str, str] = {}
    for base in definition.bases:  # At run time a TypedDict has forgotten its bases.
        if isinstance(base, ast.Name) and typing.is_typeddict(parent := getattr(module, base.id)):
            docstrings |= field_docstrings(parent)
    for pair in itertools.pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                docstrings[name] = " ".join(text.split())
    return docstrings


@functools.cache
def _class_definitions(module: ModuleType) -> dict[str, ast.ClassDef]:
    return {node.name: node for node in ast.parse(inspect.getsource(module)).body if isinstance(node, ast.ClassDef)}

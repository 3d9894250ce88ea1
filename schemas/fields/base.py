"""The base of all fields."""

from typing import Any

from marshmallow import fields


class Field(fields.Field[Any]):
    """The base of all fields of a request: a marshmallow field whose work is done by `read`."""

    null: Any = None
    """What JSON's null stands for. None means that it is the same as leaving the field out."""

    def read(self, value: Any) -> Any:
        """Return the clean value, or raise ValidationError."""
        raise NotImplementedError

    def read_all(self, values: list[Any]) -> list[Any]:
        """Return what `read` gives for each value, but faster. Its ValidationError need not say which is at fault."""
        return list(map(self.read, values))

    def __init_subclass__(cls) -> None:
        """Keep a field with its own `read` from inheriting a `read_all` that would pass it by."""
        super().__init_subclass__()
        if "read" in vars(cls) and "read_all" not in vars(cls):
            cls.read_all = Field.read_all  # type: ignore[method-assign]

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        return self.read(value)

    def describe(self, **keywords: Any) -> None:
        """Add JSON Schema keywords to what is published for this field. Those that are None are left out."""
        self.metadata = {**self.metadata, **{key: value for key, value in keywords.items() if value is not None}}


class Anything(Field):
    """Any JSON value, left for someone else to check."""

    def read(self, value: Any) -> Any:
        return value


def are_all(values: list[Any], *types: type) -> bool:
    """Say whether there are values, and each is of just one of these types. So true and false are no numbers."""
    return bool(values) and set(map(type, values)).issubset(types)

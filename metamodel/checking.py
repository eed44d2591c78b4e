"""Checking plain values against a pydantic model, and saying what is wrong in a user's words.

What a key expects is read from its JSON schema, so a new key needs no wording of its own.
"""

import json
from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from metamodel.arguments import ArgumentError
from simulators.errors import suggest

Model = TypeVar("Model", bound=BaseModel)
Schema = dict[str, Any]

_TYPES = {
    "integer": "a whole number",
    "number": "a number",
    "string": "a name",
    "boolean": "true or false",
    "object": "lines of key: value",
}
_BOUNDS = {
    "minimum": "{:g} or more",
    "exclusiveMinimum": "above {:g}",
    "maximum": "{:g} or less",
    "exclusiveMaximum": "below {:g}",
}


def check(model: type[Model], values: dict[str, Any]) -> Model:
    """The values as the model, or an ArgumentError for the first key at fault."""
    places = {path[-1]: ".".join(path) for path in _paths(model)}
    return _check_section(model, values, "", places)


def _check_section(model: type[Model], values: Any, prefix: str, places: dict[str, str]) -> Model:
    if not isinstance(values, dict):
        keys = ", ".join(model.model_fields)
        reason = f"expected lines of key: value, but found {_show(values)}. Its keys are {keys}."
        raise ArgumentError(prefix.removesuffix("."), reason)
    for key in values:
        if key not in model.model_fields:
            misplaced = f"Did you mean {places[key]}?" if key in places else ""
            hint = misplaced or suggest(str(key), model.model_fields)
            raise ArgumentError(f"{prefix}{key}", f"there is no such key. {hint}")

    # A key with nothing after it, such as a section whose lines are commented out, is absent.
    given = {key: value for key, value in values.items() if value is not None}
    for key, section in _sections(model).items():
        if key in given:
            given[key] = _check_section(section, given[key], f"{prefix}{key}.", places)
    try:
        checked = model.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        key = str(fault["loc"][0]) if fault["loc"] else ""
        if fault["type"] == "value_error":
            reason = str(fault["ctx"]["error"])
        else:
            reason = _explain(model, key, given.get(key))
        raise ArgumentError(f"{prefix}{key}".removesuffix("."), reason) from None
    for key, value in given.items():
        # pydantic would take true for the number 1.
        if _holds_a_bool(value) and not _holds_a_bool(getattr(checked, key)):
            raise ArgumentError(prefix + key, _explain(model, key, value))
    return checked


def _sections(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    kinds = {key: field.annotation for key, field in model.model_fields.items()}
    return {k: v for k, v in kinds.items() if isinstance(v, type) and issubclass(v, BaseModel)}


def _paths(model: type[BaseModel]) -> Iterator[tuple[str, ...]]:
    """Every key's path. Where two sections have the same key, the first section's comes last."""
    for key, section in reversed(_sections(model).items()):
        yield from ((key, *path) for path in _paths(section))
    yield from ((key,) for key in model.model_fields)


def _explain(model: type[BaseModel], key: str, value: Any) -> str:
    schema = model.model_json_schema()["properties"][key]
    if value is None:
        return f"it is missing. Add it, with {_expected(schema)}."
    hint = suggest(value, _choices(schema)) if isinstance(value, str) else ""
    reason = f"expected {_expected(schema)}, but found {_show(value)}."
    return f"{reason} {hint}" if hint.endswith("?") else reason


def _expected(schema: Schema) -> str:
    if "anyOf" in schema:
        options = (option for option in schema["anyOf"] if option.get("type") != "null")
        return " or ".join(map(_expected, options))
    if choices := _choices(schema):
        return choices[0] if len(choices) == 1 else f"one of {', '.join(choices)}"
    if schema.get("type") == "array":
        return f"a list in [brackets], each item {_expected(schema.get('items', {}))}"
    kind = _TYPES.get(schema.get("type", ""), "another value")
    bounds = [words.format(schema[bound]) for bound, words in _BOUNDS.items() if bound in schema]
    return f"{kind} ({' and '.join(bounds)})" if bounds else kind


def _choices(schema: Schema) -> list[str]:
    if "anyOf" in schema:
        return [choice for option in schema["anyOf"] for choice in _choices(option)]
    return list(map(str, [schema["const"]] if "const" in schema else schema.get("enum", [])))


def _holds_a_bool(value: Any) -> bool:
    items = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(item, bool) for item in items)


def _show(value: Any) -> str:
    text = json.dumps(value, default=str, ensure_ascii=False, skipkeys=True)
    return text if len(text) <= 60 else text[:60] + "..."

"""A study as YAML text and as plain values, and the `--set` overrides applied to those."""

import os
import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import yaml

from metamodel.data.limits import in_bytes
from metamodel.data.text import read_text
from metamodel.errors import InputError
from metamodel.study import limits

_TAG = "tag:yaml.org,2002:"
_LAYOUT_SPACES = re.compile(
    r"(?:^|(?<=[:,\[{-]))[ \xa0]+|(?<![ \xa0])[ \xa0]++(?=[:,\]}#\r\n]|$)", re.M
)
_TOO_LARGE = "Keep bulky data in a file that your model reads. `metamodel fit` takes a table."
_LONGEST_ECHO = 200


class _Size(NamedTuple):
    values: int
    characters: int
    depth: int


class _Loader(yaml.SafeLoader):
    """Safe YAML that refuses a repeated key, where PyYAML would silently keep the last.

    It measures the document as it reads, since a few lines of aliases can stand for billions of
    values, or for themselves.
    """

    def __init__(self, text: str, depth: int) -> None:
        super().__init__(text)
        self._values, self._characters, self._depth = 0, 0, depth
        self._sizes: dict[yaml.Node, _Size] = {}

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node:
        event = self.peek_event()
        line = f"line {event.start_mark.line + 1}"
        if isinstance(event, yaml.AliasEvent):
            node: Any = super().compose_node(parent, index)
            if node not in self._sizes:
                raise _Refusal(
                    f"{line}: *{event.anchor} is used inside &{event.anchor} itself, so it has no "
                    "end. Write the value out."
                )
            self._count(self._sizes[node], f"{line}: with *{event.anchor} written out,")
            return node

        values, characters = self._values, self._characters
        is_scalar = isinstance(event, yaml.ScalarEvent)
        self._count(_Size(1, len(event.value), 0) if is_scalar else _Size(1, 0, 1), f"{line}:")
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        depth = 0 if is_scalar else 1 + max((self._sizes[n].depth for n in _inner(node)), default=0)
        self._sizes[node] = _Size(self._values - values, self._characters - characters, depth)
        return node

    def _count(self, size: _Size, place: str) -> None:
        self._values += size.values
        self._characters += size.characters
        if self._depth + size.depth > limits.DEEPEST_NESTING:
            raise _Refusal(f"{place} {_too_deep()}")
        for count, most, noun in [
            (self._values, limits.MOST_VALUES, "keys and values"),
            (self._characters, limits.MOST_BYTES, "characters"),
        ]:
            if count > most:
                raise _Refusal(f"{place} it passes the limit of {most:,} {noun}. {_TOO_LARGE}")

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        lines: dict[str, int] = {}
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in lines:
                raise _Refusal(
                    f"line {key.start_mark.line + 1}: {key.value} is given a second time "
                    f"(first on line {lines[key.value]}). Keep one."
                )
            lines[key.value] = key.start_mark.line + 1
        return super().construct_mapping(node, deep)


class _Dumper(yaml.SafeDumper):
    def represent_list(self, data: Any) -> yaml.SequenceNode:
        return self.represent_sequence(_TAG + "seq", data, flow_style=True)

    def ignore_aliases(self, data: Any) -> bool:
        return True


class _Refusal(Exception):
    pass


# PyYAML follows YAML 1.1, in which 1e-3 is text, 010 is eight, 1:30 is ninety and `no` is false.
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+(_[0-9]+)*",
    "float": r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|\.(inf|Inf|INF))|\.(nan|NaN)",
    "merge": r"<<",
}
for _dialect in (_Loader, _Dumper):
    _dialect.yaml_implicit_resolvers = {}
    for _kind, _pattern in _SCALARS.items():
        _dialect.add_implicit_resolver(_TAG + _kind, re.compile(rf"(?:{_pattern})\Z"), None)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))
_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(tuple, _Dumper.represent_list)


def read_document(path: str | os.PathLike[str], source: str) -> Any:
    """A study file's plain values. `source` is what messages call it."""
    return parse_yaml(read_text(path, limits.MOST_BYTES, _TOO_LARGE), source)


def parse_yaml(text: str, source: str, depth: int = 0) -> Any:
    """`depth` is how far inside a study the text stands."""
    if len(text) > limits.MOST_BYTES:
        limit = in_bytes(limits.MOST_BYTES)
        raise InputError(f"{source}: it is over the limit of {limit}. {_TOO_LARGE}")
    # Web pages and word processors leave no-break spaces, which YAML takes for letters.
    text = _LAYOUT_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    try:
        return _Loader(text, depth).get_single_data()
    except _Refusal as error:
        raise InputError(f"{source}: {error}") from None
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{source}: {_explain_syntax(error)}") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source}: it cannot be read as YAML ({cause}).") from error
    except (AttributeError, LookupError, TypeError) as error:
        raise InputError(
            f"{source}: a value does not fit its tag, such as !!bool. Remove the tag."
        ) from error


def format_yaml(document: dict[str, Any]) -> str:
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def apply_override(document: dict[str, Any], override: str) -> str:
    """Apply `key.path=value`, where null removes the key. Returns the key's path."""
    place, equals, text = (part.strip() for part in override.partition("="))
    *parents, key = steps = place.split(".")
    typed = f"--set {override[:_LONGEST_ECHO]}{'...' * (len(override) > _LONGEST_ECHO)}"
    if not (equals and text and all(steps)):
        raise InputError(f"{typed}: write key.path=value, such as --set seed=1.")
    if len(steps) > limits.DEEPEST_NESTING:
        raise InputError(f"{typed}: {_too_deep()}")
    value = parse_yaml(text, typed, depth=len(steps))
    section = document
    for depth, name in enumerate(parents, start=1):
        inner = {} if section.get(name) is None else section[name]
        if not isinstance(inner, dict):
            parent = ".".join(parents[:depth])
            raise InputError(f"--set {place}: {parent} has no keys inside it. Set it as a whole.")
        # A copy, because a YAML alias may share the section with another.
        section[name] = dict(inner)
        section = section[name]
    if value is not None:
        section[key] = value
    elif key in section:
        del section[key]
    else:
        raise InputError(f"--set {place}: null removes a key, but the study does not give {key}.")
    return place


def _inner(node: yaml.Node) -> list[yaml.Node]:
    is_mapping = isinstance(node, yaml.MappingNode)
    return [one for pair in node.value for one in pair] if is_mapping else node.value


def _too_deep() -> str:
    return (
        f"it is nested more than {limits.DEEPEST_NESTING} deep, which is the limit. Check the "
        "brackets and the indentation, or flatten it."
    )


def _explain_syntax(error: yaml.MarkedYAMLError) -> str:
    # An unclosed bracket is noticed only later, so the line where it opened is the useful one.
    opened = any(word in (error.context or "") for word in ("flow", "quoted", "simple key"))
    mark = error.context_mark if opened and error.context_mark else error.problem_mark
    line = f"line {mark.line + 1}: " if mark else ""
    if "'\\t'" in (error.problem or ""):
        return f"{line}YAML does not allow a tab here. Use spaces."
    if "'`'" in (error.problem or ""):
        return f"{line}YAML does not allow a ` here. Remove any ``` lines copied with the study."
    return (
        f"{line}this is not valid YAML ({error.problem}). Check the indentation, the space after "
        "each colon, and that brackets and quotes are closed."
    )

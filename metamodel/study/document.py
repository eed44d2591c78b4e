"""A study as YAML text and as plain values, and the `--set` overrides applied to those."""

import re
from collections.abc import Hashable
from typing import Any

import yaml

from metamodel.errors import InputError

_TAG = "tag:yaml.org,2002:"
_LAYOUT_SPACES = re.compile(r"(?:^|(?<=[:,\[{-]))[ \xa0]+|[ \xa0]+(?=[:,\]}#\r\n]|$)", re.M)


class _Loader(yaml.SafeLoader):
    """Safe YAML that refuses a repeated key, where PyYAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        lines: dict[str, int] = {}
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in lines:
                raise _RepeatedKey(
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


class _RepeatedKey(Exception):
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


def parse_yaml(text: str, source: str) -> Any:
    # Web pages and word processors leave no-break spaces, which YAML takes for letters.
    text = _LAYOUT_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    try:
        return yaml.load(text, _Loader)
    except _RepeatedKey as error:
        raise InputError(f"{source}: {error}") from None
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{source}: {_explain_syntax(error)}") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source}: it cannot be read as YAML ({cause}).") from error


def format_yaml(document: dict[str, Any]) -> str:
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def apply_override(document: dict[str, Any], override: str) -> str:
    """Apply `key.path=value`, where null removes the key. Returns the key's path."""
    place, equals, text = (part.strip() for part in override.partition("="))
    *parents, key = steps = place.split(".")
    if not (equals and text and all(steps)):
        raise InputError(f"--set {override}: write key.path=value, such as --set seed=1.")
    value = parse_yaml(text, f"--set {override}")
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

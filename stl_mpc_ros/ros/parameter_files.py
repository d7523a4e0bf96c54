"""Reads a ROS parameter file as ROS would, so that a launch file can merge it with others."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.mission.parsing.fields import Field, parse_yaml, read_yaml

FLAGS = dict.fromkeys(("true", "yes", "y", "on"), True)
FLAGS |= dict.fromkeys(("false", "no", "n", "off"), False)
_PATHS = ("mission", "world", "people", "sensors")


@dataclass(frozen=True)
class Stated:
    """A parameter's value, and where it was given."""

    value: Any
    origin: str

    def error(self, cause: str) -> InputError:
        return InputError(cause, source=self.origin)


Parameters = dict[str, Stated]
# Performs the launch substitutions in a text, such as `$(env HOME)`.
Expand = Callable[[str], str]


def read_parameters(file: str, namespace: str, node: str, expand: Expand) -> Parameters | None:
    """What a ROS parameter file gives the node, or None if no section is for it.

    Later sections win. The values in other nodes' sections are not read, so their substitutions
    need not work here.
    """
    root = read_yaml(absolute_path(file), "a ROS parameter file")
    chosen = _sections_for(node, namespace, list(_sections(root, expand)))
    return dict(item for each in chosen for item in _items(each, expand)) if chosen else None


def command_line_parameter(name: str, value: object, origin: str) -> Stated:
    """The parameter as a node would take it from `-p name:=value`."""
    if name in _PATHS and value:
        return Stated(str(absolute_path(str(value))), origin)
    if name == "footprint":  # text, though it looks like a list
        return Stated(value if isinstance(value, str) else str(value), origin)
    if isinstance(value, str):
        if not value.lstrip().startswith("["):
            return Stated(_converted(value), origin)
        value = [_scalar(each) for each in parse_yaml(value, origin, "").items()]
    return Stated(_uniform(list(value)) if isinstance(value, (list, tuple)) else value, origin)


def _sections(field: Field, expand: Expand, name: str = "") -> Iterator[tuple[str, Field]]:
    """Each `ros__parameters`, with the node's name that the keys above it spell."""
    if not isinstance(field.node, yaml.MappingNode):
        raise field.error("parameters go under a node's name and then 'ros__parameters:'")
    for pair in field.node.value:
        # One at a time, as ROS lets a file name a node twice.
        alone = replace(field, node=yaml.MappingNode(field.node.tag, [pair]))
        for key, entry in alone.entries().items():
            if key == "ros__parameters":
                yield name, entry
            else:
                part = _expanded(key, entry, expand)
                longer = f"{name.rstrip('/')}/{part.lstrip('/')}" if name else part
                yield from _sections(entry, expand, longer)


def _sections_for(node: str, namespace: str, sections: list[tuple[str, Field]]) -> list[Field]:
    full_name = f"{namespace.rstrip('/')}/{node}"
    # As in Nav2, a bare name follows the node into a namespace, unless the file tells them apart.
    is_told_apart = any(f"/{name.lstrip('/')}" == full_name for name, _ in sections)
    return [
        section
        for name, section in sections
        if _matches(name, full_name) or (name == node and not is_told_apart)
    ]


def _matches(name: str, full_name: str) -> bool:
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = (wildcards.get(part, f"/{re.escape(part)}") for part in name.lstrip("/").split("/"))
    return re.fullmatch("".join(parts), full_name) is not None


def _items(section: Field, expand: Expand, prefix: str = "") -> Iterator[tuple[str, Stated]]:
    for key, entry in section.entries().items():
        name = prefix + _expanded(key, entry, expand)
        if isinstance(entry.node, yaml.MappingNode):
            yield from _items(entry, expand, f"{name}.")
        elif (stated := _stated(name, entry, expand)) is not None:
            yield name, stated


def _stated(name: str, field: Field, expand: Expand) -> Stated | None:
    """None for a substitution that comes to nothing, such as an argument that was left out."""
    origin = f"{field.source}: {field.place}"
    if isinstance(field.node, yaml.SequenceNode):
        if name == "footprint":
            raise field.error(
                "ROS takes no list of lists; put the footprint in quotes, as for Nav2"
            )
        if not field.items():
            raise field.error("ROS takes no empty list")
        items = [
            _converted(_expanded(each.text(), each, expand))
            if _has_substitution(each)
            else _scalar(each)
            for each in field.items()
        ]
        return Stated(_uniform(items), origin)
    if not _has_substitution(field):
        value = _scalar(field)
        return Stated(_path_in(field, field.text()) if name in _PATHS and value else value, origin)
    if not (text := _expanded(field.text(), field, expand)):
        return None
    # As in Nav2's launch files, the result has the type that it looks like, even in quotes.
    return command_line_parameter(name, _path_in(field, text) if name in _PATHS else text, origin)


def _has_substitution(field: Field) -> bool:
    return isinstance(field.node, yaml.ScalarNode) and "$(" in field.node.value


def _expanded(text: str, field: Field, expand: Expand) -> str:
    if "$(" not in text:
        return text
    try:
        return expand(text)
    except Exception as error:  # each substitution raises a kind of its own
        # The parser wraps some in one of its own, and adds many lines to others.
        lines = str(getattr(error, "orig_exc", error)).strip().partition("\n")
        cause = lines[0].strip('"')
        raise field.error(f"{quoted(text)} cannot be expanded: {cause}") from None


def _uniform(items: list[Any]) -> list[Any]:
    """ROS takes no list of mixed types, such as [0.1, 0, 0]."""
    is_mixed = {type(each) for each in items} == {int, float}
    return [float(each) for each in items] if is_mixed else items


def _scalar(field: Field) -> bool | int | float | str:
    if isinstance(field.node, yaml.ScalarNode) and field.node.style:
        return str(field.node.value)
    return _converted(field.text())


def _converted(text: str) -> bool | int | float | str:
    """Convert a value by ROS's rules. To YAML itself, `1e-2` is text."""
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(re.sub(r"\.(?=inf$|nan$)", "", text.lower()))
    return FLAGS.get(text.lower(), text)


def _path_in(field: Field, text: str) -> str:
    """A relative path is tried from the working directory, and then from the parameter file."""
    name = os.path.expanduser(text)
    return str(absolute_path(name) if os.path.exists(name) else Path(field.source).parent / name)


def absolute_path(path: str) -> Path:
    # A shell leaves the ~ in `params_file:=~/robot.yaml` as it is.
    return Path(os.path.expanduser(path)).absolute()

"""Python's values as fields, so that a mapping gets the same checks as a file."""

from __future__ import annotations

import numbers
import os
from collections.abc import Mapping

import numpy as np
import yaml

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.limits import MAX_YAML_DEPTH
from stl_mpc_ros.mission.parsing.fields import YAML_TAG, Field


def field_of(value: object, source: str) -> Field:
    return Field(_node(value, source, "", 0), source, "", 0)


def _node(value: object, source: str, path: str, depth: int) -> yaml.Node:
    if depth > MAX_YAML_DEPTH:
        cause = f"nesting is past the limit of {MAX_YAML_DEPTH} levels"
        raise InputError(cause, source=source, place=path.partition(".")[0])
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()

    def child(each: object, key: object = "") -> yaml.Node:
        return _node(each, source, f"{path}.{key}".strip("."), depth + 1)

    if isinstance(value, Mapping):
        pairs = [(child(key), child(each, key)) for key, each in value.items()]
        return yaml.MappingNode(f"{YAML_TAG}map", pairs)
    if isinstance(value, (list, tuple)):
        return yaml.SequenceNode(f"{YAML_TAG}seq", [child(each) for each in value])
    if value is None:
        return yaml.ScalarNode(f"{YAML_TAG}null", "")
    if isinstance(value, (str, numbers.Real, os.PathLike)):
        return yaml.ScalarNode(f"{YAML_TAG}str", str(value))
    cause = f"expected text, a number, a list or a mapping, not a {type(value).__name__}"
    raise InputError(cause, source=source, place=path)

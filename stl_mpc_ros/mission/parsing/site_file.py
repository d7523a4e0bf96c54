"""Puts a place among the regions of a site's or a mission's file, and checks the result."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path

import yaml

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.limits import MAX_YAML_BYTES
from stl_mpc_ros.mission.parsing.fields import Field, GatheredField, parse_yaml
from stl_mpc_ros.mission.parsing.files import decoded, exact_text, read_text
from stl_mpc_ros.mission.parsing.includes import FORMAT_VERSION, is_map_file, merged, with_includes
from stl_mpc_ros.mission.parsing.python_values import field_of
from stl_mpc_ros.mission.parsing.regions import named_entries, read_regions
from stl_mpc_ros.mission.parsing.yaml_text import Value, with_value, without_key
from stl_mpc_ros.world.frames import Pose

DEFAULT_RADIUS = 0.25  # m

_NAME = re.compile(r"[^\W\d]\w{0,99}|[^\W\d_][\w -]{0,98}\w")  # as a formula can spell it
_DECIMALS = 3


class SiteFile:
    """The file as it is now, which may be missing. Its tasks are not read, since they may name
    places that are yet to be saved. All methods raise InputError."""

    def __init__(self, path: Path) -> None:
        self._source = str(path)
        self._text, self._encoding, readable = "", "utf-8", ""
        if os.path.exists(path):
            if not os.path.isfile(path):
                raise InputError("this is not a file; give a YAML file", source=self._source)
            readable = read_text(path, MAX_YAML_BYTES, "the YAML file of a site or a mission")
            self._text, self._encoding = exact_text(path.read_bytes())
        self.is_blank = not re.sub(r"(?m)#.*|^---", "", readable).strip()
        self._root = self._parsed("{}" if self.is_blank else readable)
        if is_map_file(self._root):
            cause = "this is a map; save places in a file of their own, which names it as 'map'"
            raise InputError(cause, source=self._source)
        self._fields = merged(with_includes(self._root))

    @property
    def frame(self) -> str | None:
        field = self._fields.entries().get("frame")
        return None if field is None or field.is_empty else field.name().lstrip("/")

    def region(self, name: str) -> Field | None:
        """It may be in an included file."""
        return _section(self._fields, "regions").get(name)

    def with_place(
        self, name: str, pose: Pose, frame: str, radius: float | None, has_heading: bool
    ) -> bytes:
        """The new contents. A region of that name keeps its other keys, and by default its radius.
        A blank file gets the frame too."""
        self._check_name(name)
        x, y, yaw = rounded(pose)
        old = self.region(name)
        keys = old.entries() if old is not None and isinstance(old.node, yaml.MappingNode) else {}
        values: dict[str, Value] = {"center": [x, y]}
        if radius is not None or "radius" not in keys:
            values["radius"] = radius or DEFAULT_RADIUS
        values |= {"heading": yaw} if has_heading else {}
        gone = ["x", "y", "polygon"]
        gone += () if has_heading else ("heading", "heading_tolerance", "approach")
        kept = {key: each for key, each in keys.items() if key not in {*values, *gone}}
        try:
            text = self._begun(frame) if self.is_blank else self._text
            text = _with_keys(text, name, values, gone)
            # Keys from an include or an alias are not in the text, and have to be written out.
            lost = kept.keys() - _section(self._reread(text), "regions")[name].entries().keys()
            text = _with_keys(text, name, {k: _value(kept[k]) for k in kept if k in lost}, [])
            after = self._reread(text)
        except (InputError, yaml.YAMLError, KeyError):
            raise self._cannot_edit(name, values) from None
        placed = _section(after, "regions")[name]
        is_same = self.is_blank or _all_but(name, after) == _all_but(name, self._root)
        if not is_same or placed.entries().keys() != {*values, *kept}:
            raise self._cannot_edit(name, values)
        read_regions(GatheredField.at(after, {name: placed}))
        return text.encode(self._encoding, "surrogateescape")

    def _check_name(self, name: str) -> None:
        if self.region(name) is not None:
            return
        if not _NAME.fullmatch(name):
            raise InputError(
                f"{quoted(name)} cannot name a region; start with a letter, and go on with "
                "letters, digits and _"
            )
        for kind in ("signal", "action"):
            if (taken := _section(self._fields, f"{kind}s").get(name)) is not None:
                raise taken.error(f"{quoted(name)} is this {kind}; give the place another name")
        names = [
            n for key in ("regions", "signals", "actions") for n in _section(self._fields, key)
        ]
        try:
            named_entries(field_of({name: None}, ""), names, "zone")
            name.encode(self._encoding)
        except InputError as error:
            raise InputError(error.cause) from None
        except UnicodeError:
            cause = f"its encoding cannot spell {quoted(name)}; save it as UTF-8 first"
            raise InputError(cause, source=self._source) from None

    def _begun(self, frame: str) -> str:
        """After any comments, the keys that a new site has."""
        newline = "\r\n" if "\r\n" in self._text else "\n"
        is_in_line = self._text.lstrip("\ufeff")[-1:] not in ("", "\n", "\r")
        text = f"{self._text}{newline * is_in_line}version: {FORMAT_VERSION}{newline}"
        return with_value(text, ["frame"], frame)

    def _reread(self, text: str) -> Field:
        data = text.encode(self._encoding, "surrogateescape")
        if len(data) > MAX_YAML_BYTES:
            raise InputError("too large")
        return self._parsed(decoded(data, self._source))

    def _parsed(self, text: str) -> Field:
        return parse_yaml(text, self._source, "the file is empty")

    def _cannot_edit(self, name: str, values: Mapping[str, Value]) -> InputError:
        entry = ", ".join(f"{key}: {value}" for key, value in values.items())
        return InputError(
            f"{quoted(name)} cannot be saved without harm to the rest, perhaps as a YAML anchor "
            f"shares its values, or the file is too large; write it by hand: {name}: {{{entry}}}",
            source=self._source,
        )


def rounded(pose: Pose) -> list[float]:
    """The x, y and yaw that are saved."""
    numbers = pose.position.real, pose.position.imag, pose.yaw
    return [round(each, _DECIMALS) + 0.0 for each in numbers]


def _with_keys(text: str, name: str, values: Mapping[str, Value], gone: list[str]) -> str:
    for key, value in values.items():
        text = with_value(text, ["regions", name, key], value)
    for key in gone:
        text = without_key(text, ["regions", name, key])
    return text


def _value(field: Field) -> Value:
    try:
        return field.number()
    except InputError:
        return field.text()


def _section(root: Field, key: str) -> dict[str, Field]:
    field = root.entries().get(key)
    return {} if field is None else field.entries()


def _all_but(name: str, root: Field) -> dict[str, str]:
    """What the file says apart from that region, in a form that can be compared."""
    fields = [each for key, each in root.entries().items() if key != "regions"]
    fields += [each for key, each in _section(root, "regions").items() if key != name]
    return {each.path: yaml.serialize(each.node) for each in fields}

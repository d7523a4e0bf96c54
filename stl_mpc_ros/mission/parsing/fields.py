"""YAML values that remember where they stand, so that each mistake can name its place.

Scalars are read from their text, by what the key calls for. YAML's own guesses would make
`5e-1` a string and a region named `on` a Boolean.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

from stl_mpc_ros.errors import InputError, plain, quoted, suggestion
from stl_mpc_ros.limits import MAX_NUMBER, MAX_YAML_ALIASES, MAX_YAML_BYTES, MAX_YAML_DEPTH
from stl_mpc_ros.mission.parsing.files import read_text
from stl_mpc_ros.stl.syntax.parser import SECONDS_PER_UNIT

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
YAML_TAG = "tag:yaml.org,2002:"
# Scripts write these, and they change nothing in how a value is read.
_PLAIN_TAGS = [YAML_TAG + name for name in ("float", "int", "str", "seq", "map", "python/tuple")]
_TAG_HINT = "YAML reads an unquoted value that starts with '!' as a tag; put the formula in quotes"
_TOO_DEEP = f"nesting is past the limit of {MAX_YAML_DEPTH} levels"
_FLAGS = {"true": True, "yes": True, "on": True, "1": True}
_FLAGS |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Field:
    node: yaml.Node
    source: str
    path: str
    line: int  # 0 for a value that is from no file

    @property
    def place(self) -> str:
        if not self.line:
            return self.path
        return f"line {self.line}" + (f" ({self.path})" if self.path else "")

    @property
    def is_empty(self) -> bool:
        return bool(self.node.tag == f"{YAML_TAG}null")

    def error(self, cause: str) -> InputError:
        return InputError(cause, source=self.source, place=self.place)

    def entries(self) -> dict[str, Field]:
        """A mapping with names of the user's choosing."""
        if self.is_empty:
            return {}
        if not isinstance(self.node, yaml.MappingNode):
            raise self.error("expected 'key: value' entries, with a space after each colon")
        entries: dict[str, Field] = {}
        merged: dict[str, Field] = {}
        for key, value in self.node.value:
            line = _line_of(key)
            name = Field(key, self.source, self.path, line).text()
            entry = Field(value, self.source, f"{self.path}.{name}".lstrip("."), line)
            if name != plain(name):
                raise entry.error("a name cannot hold control characters")
            if name in entries:
                raise entry.error(
                    f"duplicate key {quoted(name)}, first at line {entries[name].line}"
                )
            if key.tag == f"{YAML_TAG}merge":
                merged = entry._merged()
            else:
                entries[name] = entry
        return merged | entries

    def record(self, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Field]:
        """A mapping with fixed keys. An optional key with no value counts as absent."""
        entries = self.entries()
        for name, entry in entries.items():
            if name not in required and name not in optional:
                hint = suggestion(name, [*required, *optional])
                raise entry.error(f"unknown key {quoted(name)}; {hint}")
        for name in required:
            if name not in entries:
                raise self.error(f"the key '{name}' is missing")
        return {n: e for n, e in entries.items() if n in required or not e.is_empty}

    def items(self, count: int | None = None) -> list[Field]:
        if not isinstance(self.node, yaml.SequenceNode):
            raise self.error("expected a list in square brackets")
        if count is not None and len(self.node.value) != count:
            found = len(self.node.value)
            raise self.error(f"expected {count} values, found {found} (decimals take a point)")
        return [Field(n, self.source, self.path, _line_of(n)) for n in self.node.value]

    def one_or_more(self) -> list[Field]:
        """A list, whose brackets may be left out around one value."""
        return [self] if isinstance(self.node, yaml.ScalarNode) else self.items()

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error("expected one value, not a list or mapping; put text in quotes")
        if not self.node.value.strip():
            raise self.error("the value is missing")
        return str(self.node.value).strip()

    def name(self) -> str:
        """Text that other tools will read too, so it must not look like true or false."""
        text = self.text()
        if self.node.tag == f"{YAML_TAG}bool":
            raise self.error(f"YAML reads a bare {text} as true or false; write '{text}' in quotes")
        if text != plain(text):
            raise self.error("a name cannot hold control characters")
        return text

    def is_nan(self) -> bool:
        """As C, YAML or Windows spell it."""
        return bool(re.fullmatch(r"[-+]?(\.?nan(\(\w*\))?|1\.#(ind|qnan)0*)", self.text().lower()))

    def number(self, at_least: float = -math.inf) -> float:
        text = self.text()
        if self.is_nan():
            raise self.error(f"{quoted(text)} is not a number; write the value that it should have")
        try:
            value = float(text.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            hint = "decimals take a point" if "," in text else "write it with no unit"
            raise self.error(f"{quoted(text)} is not a number; {hint}") from None
        if not abs(value) <= MAX_NUMBER:
            raise self.error(f"{quoted(text)} is past the limit of {MAX_NUMBER:g}")
        if value < at_least:
            raise self.error(f"must be at least {at_least:g}, not {value:g}")
        return value

    def seconds(self, at_least: float = 0.0) -> float:
        """A duration, such as 90, 90s, 1.5min or 2h."""
        found = re.fullmatch(r"([-+.\deE]+) *(ms|s|min|h)?", self.text())
        try:
            value = float(found[1]) * SECONDS_PER_UNIT[found[2] or "s"] if found else math.nan
        except ValueError:
            value = math.nan
        if not abs(value) <= MAX_NUMBER:
            raise self.error(f"{quoted(self.text())} is no duration; write one such as 90s or 2min")
        if value < at_least:
            raise self.error(f"must be at least {at_least:g} s, not {value:g} s")
        return value

    def integer(self) -> int:
        if not self.number().is_integer():
            raise self.error(f"expected a whole number, not {self.text()}")
        return int(self.number())

    def pair(self) -> tuple[float, float]:
        first, second = self.items(2)
        return first.number(), second.number()

    def flag(self) -> bool:
        return _FLAGS[self.choice(_FLAGS)]

    def flag_or_number(self) -> float:
        return float(self.flag()) if self.text().lower() in _FLAGS else self.number()

    def choice(self, known: Collection[str]) -> str:
        if self.text().lower() not in known:
            raise self.error(
                f"unknown value {quoted(self.text())}; {suggestion(self.text(), known)}"
            )
        return self.text().lower()

    def _merged(self) -> dict[str, Field]:
        """The entries that `<<` brings in. Merges of merges could grow exponentially."""
        entries: dict[str, Field] = {}
        for part in self.items() if isinstance(self.node, yaml.SequenceNode) else [self]:
            if isinstance(part.node, yaml.MappingNode) and any(
                key.tag == f"{YAML_TAG}merge" for key, _ in part.node.value
            ):
                raise self.error("'<<' is past the limit of one level of merging")
            entries = part.entries() | entries
        return entries


@dataclass(frozen=True)
class GatheredField(Field):
    """A mapping whose entries may come from several files."""

    gathered: Mapping[str, Field]

    @classmethod
    def at(cls, place: Field, entries: Mapping[str, Field]) -> GatheredField:
        return cls(place.node, place.source, place.path, place.line, entries)

    def entries(self) -> dict[str, Field]:
        return dict(self.gathered)


def optional_number(fields: Mapping[str, Field], key: str, at_least: float) -> float | None:
    return fields[key].number(at_least) if key in fields else None


def read_yaml(path: Path, wanted: str = "the mission's YAML file") -> Field:
    return parse_yaml(read_text(path, MAX_YAML_BYTES, wanted), str(path), "the file is empty")


def parse_yaml(text: str, source: str, if_empty: str) -> Field:
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    text = re.sub(r"\A%YAML[: ].*", "", text)  # OpenCV's form of this line is not YAML
    try:
        _screen(text, source)
        node = yaml.compose(text, Loader=_LOADER)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        cause = _syntax_cause(error, "".join(text.split("\n")[line : line + 1]))
        raise InputError(cause, source=source, place=f"line {line + 1}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"not YAML: {str(error).splitlines()[0]}", source=source) from None
    if node is None:
        raise InputError(if_empty, source=source)
    return Field(node, source, "", _line_of(node))


def _line_of(node: yaml.Node) -> int:
    return node.start_mark.line + 1 if node.start_mark else 0


def _screen(text: str, source: str) -> None:
    """Refuse tags, and sizes past the limits, before any tree is built."""
    depth = aliases = 0
    for event in yaml.parse(text, Loader=_LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        cause = ""
        if getattr(event, "tag", None) not in (None, *_PLAIN_TAGS):
            cause = _TAG_HINT
        elif depth > MAX_YAML_DEPTH:
            cause = _TOO_DEEP
        elif aliases > MAX_YAML_ALIASES:
            cause = f"past the limit of {MAX_YAML_ALIASES} YAML aliases"
        if cause:
            line = event.start_mark.line if event.start_mark else 0
            raise InputError(cause, source=source, place=f"line {line + 1}")


def _syntax_cause(error: yaml.MarkedYAMLError, line: str) -> str:
    if re.match(r" *\t", line) or "\\t" in str(error.problem):
        return "YAML allows no tabs here; indent with spaces"
    if "nesting" in str(error.problem):
        return _TOO_DEEP
    if re.search(r":\s+!", line):
        return _TAG_HINT
    hint = "put the formula in quotes" if "formula" in line else "check indentation and brackets"
    return f"not valid YAML ({', '.join(filter(None, [error.context, error.problem]))}); {hint}"

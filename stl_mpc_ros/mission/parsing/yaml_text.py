"""Changes values in the text of a YAML file, and leaves all the other characters as they are."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import yaml

Value = float | str | list["Value"] | dict[str, "Value"]

# What fields.parse_yaml and files.read_text let pass, but the parser does not.
_FOREIGN = re.compile(r"[\t\xa0\x1a\0]|(?<![^\n\r\ufeff])(%YAML[: ]|```)[^\r\n]*")
_UNDECODED = re.compile("[\udc80-\udcff]")
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass
class _Span:
    """Where a value stands. A composed node would give an alias the place of its anchor."""

    start: int
    end: int
    column: int
    kind: str  # mapping, list, empty or scalar
    text: str = ""
    is_flow: bool = False
    parts: list[_Span] = field(default_factory=list)  # of a mapping: key, value, key, value...

    def entry(self, name: str) -> tuple[_Span, _Span] | None:
        pairs = zip(self.parts[::2], self.parts[1::2], strict=True)
        return next((pair for pair in pairs if pair[0].text == name), None)


def with_value(text: str, path: Sequence[str], value: Value) -> str:
    """Set the value under these keys, and add those that are missing. The text is a mapping."""
    root = _parsed(text)
    is_json = root.is_flow and text[root.start :].lstrip("{ \t\r\n").startswith('"')
    mapping, (name, *rest) = root, path
    while (entry := mapping.entry(name)) is not None and rest and entry[1].kind == "mapping":
        mapping, (name, *rest) = entry[1], rest
    for key in reversed(rest):
        value = {key: value}
    # What is under a top-level key gets a line of its own, and what is deeper shares one.
    is_block = mapping is root and not root.is_flow and isinstance(value, dict)
    if entry is None:
        line = f"{_written(name, is_json)}:"
        line += _block(text, value, root) if is_block else f" {_written(value, is_json)}"
        return _appended(text, mapping, line)
    key_span, old = entry
    if is_block and old.kind == "empty":
        end = _line_end(text, old.end)
        kept = text[: old.start].rstrip(" ") + text[old.end : end]
        return kept + _block(text, value, root) + text[end:]
    if isinstance(value, list) and old.kind == "list" and len(old.parts) == len(value):
        for span, item in reversed([*zip(old.parts, value, strict=True)]):
            text = text[: span.start] + _written(item, is_json) + text[span.end :]
        return text
    if old.kind == "scalar":
        return text[: old.start] + _written(value, is_json) + text[old.end :]
    return f"{text[: key_span.end]}: {_written(value, is_json)}{text[old.end :]}"


def without_key(text: str, path: Sequence[str]) -> str:
    """Remove the last of these keys, if it is there. Its mapping must have another."""
    mapping = value = key = _parsed(text)
    for name in path:
        if value.kind != "mapping" or (entry := value.entry(name)) is None:
            return text
        mapping, (key, value) = value, entry
    before, after = text[: key.start], text[value.end :]
    if mapping.is_flow and (comma := re.match(r"\s*, *", after)):
        after = after[comma.end() :]
    elif mapping.is_flow and key is not mapping.parts[0]:
        end = mapping.parts[mapping.parts.index(key) - 1].end
        before = before[:end] + re.sub(r"\A(\s*), *", r"\1", before[end:])
    # Comments are the user's, even those about what goes.
    indent = _newline(text) + " " * key.column
    before += "".join(
        each + indent for each in re.findall(r"(?<=\s)#[^\r\n]*", text[key.end : value.end])
    )
    if re.match(r"[ \t]*([\r\n]|\Z)", after):
        return re.sub(r"(\r\n|\r|\n)[ \t]*\Z", "", before) + after.lstrip(" \t")
    return before + after.lstrip(" ")


def _appended(text: str, mapping: _Span, entry: str) -> str:
    if not mapping.parts:
        return text[: mapping.end - 1] + entry + text[mapping.end - 1 :]
    key, last = mapping.parts[-2:]
    end = _line_end(text, last.end)
    line = _newline(text) + " " * key.column + entry
    if not mapping.is_flow:
        return text[:end] + line + text[end:]
    tail = re.fullmatch(r"\s*(,?)\s*(#.*)?", text[last.end : end])
    if tail is None:  # the brace closes on this line
        return f"{text[: last.end]}, {entry}{text[last.end :]}"
    comma = "" if tail[1] else ","
    return text[: last.end] + comma + text[last.end : end] + line + tail[1] + text[end:]


def _block(text: str, value: Value, root: _Span) -> str:
    assert isinstance(value, dict)
    start = _newline(text) + " " * (root.column + 2)
    return "".join(f"{start}{_written(key)}: {_written(each)}" for key, each in value.items())


def _written(value: Value, is_json: bool = False) -> str:
    if isinstance(value, dict):
        pairs = (f"{_written(k, is_json)}: {_written(v, is_json)}" for k, v in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(_written(each, is_json) for each in value)}]"
    if isinstance(value, str) and not is_json and re.fullmatch(r"\w[\w -]*", value):
        return value if yaml.safe_load(value) == value else f'"{value}"'
    return json.dumps(value, ensure_ascii=False)


def _newline(text: str) -> str:
    return found[0] if (found := re.search(r"\r\n|\r|\n", text)) else "\n"


def _line_end(text: str, at: int) -> int:
    return at + len(re.split(r"[\r\n\x1a\0]", text[at:], maxsplit=1)[0])


def _parsed(text: str) -> _Span:
    masked = _UNDECODED.sub("x", _FOREIGN.sub(lambda found: " " * len(found[0]), text))
    # The parser in C counts characters in another way.
    events = yaml.parse(masked, Loader=yaml.SafeLoader)
    return _span(next(each for each in events if isinstance(each, yaml.NodeEvent)), events, masked)


def _span(event: yaml.Event, events: Iterator[yaml.Event], text: str) -> _Span:
    assert event.start_mark is not None and event.end_mark is not None
    start, end = event.start_mark.index, event.end_mark.index
    span = _Span(start, end, event.start_mark.column, "scalar")
    if isinstance(event, yaml.ScalarEvent):
        span.text = unicodedata.normalize("NFC", event.value).strip()
        span.kind = "empty" if event.style is None and event.value in _NULLS else "scalar"
        span.end = start + len(text[start:end].rstrip())  # a block of text takes its line ends
    elif isinstance(event, yaml.CollectionStartEvent):
        span.kind = "mapping" if isinstance(event, yaml.MappingStartEvent) else "list"
        span.is_flow = bool(event.flow_style)
        while not isinstance(part := next(events), yaml.CollectionEndEvent):
            span.parts.append(_span(part, events, text))
        assert part.end_mark is not None
        # The end of a block is at whatever follows, past any comments.
        span.end = part.end_mark.index if span.is_flow else span.parts[-1].end
    return span

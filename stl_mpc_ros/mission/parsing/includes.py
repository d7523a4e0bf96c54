"""Follows `include`, and merges the files into one set of fields, each of which keeps its place."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from stl_mpc_ros.errors import quoted
from stl_mpc_ros.limits import MAX_INCLUDE_DEPTH, MAX_INCLUDED_FILES
from stl_mpc_ros.mission.parsing.fields import Field, GatheredField, read_yaml

FORMAT_VERSION = 1

_KEYS = (
    *("dt", "robot", "tasks", "version", "frame", "robustness", "between_samples", "end_at_rest"),
    *("horizon", "clearance", "regions", "obstacles", "map", "prefer", "signals", "actions"),
    *("timezone", "delay_budget", "include", "robots"),
)
_BY_NAME = ("regions", "signals", "actions", "tasks", "robots")


def with_includes(root: Field) -> list[Field]:
    """The root of each file, with the weakest first and `root` last.

    A file counts once, where it is first named. So of two files that include a third, the second
    does not undo what the first has changed in it.
    """
    done: dict[str, Field] = {}

    def visit(file: Field, chain: dict[str, str]) -> None:
        """`chain` has the name of each file that leads here, by its real path."""
        _check_keys(file)
        for item in _includes(file):
            path = named_file(item)
            if (real := os.path.realpath(path)) in chain:
                circle = " includes ".join([*chain.values(), str(path)][[*chain].index(real) :])
                raise item.error(f"the includes form a circle: {circle}")
            if real in done:
                continue
            if len(chain) > MAX_INCLUDE_DEPTH:
                raise item.error(f"includes are nested past the limit of {MAX_INCLUDE_DEPTH} deep")
            if len(done) + len(chain) > MAX_INCLUDED_FILES:
                raise item.error(f"past the limit of {MAX_INCLUDED_FILES} included files")
            included = read_yaml(path, "a YAML file with a mission's keys")
            if is_map_file(included):
                raise item.error(f"{path} is a map; write 'map: {item.text()}'")
            visit(included, chain | {real: str(path)})
            done[real] = included

    visit(root, {os.path.realpath(root.source) if root.line else "": root.source})
    return [*done.values(), root]


def merged(files: Sequence[Field]) -> Field:
    """As one file, in which a later file's entry beats an earlier one's."""
    entries = _overlaid(files, keeps_empty=False).entries()
    for key in (*_BY_NAME, "robot"):
        if len(parts := _given(files, key)) > 1:
            entries[key] = _overlaid(parts, keeps_empty=key in _BY_NAME)
    return GatheredField.at(files[-1], entries)


def override_warnings(files: Sequence[Field]) -> Iterator[str]:
    """Of the keys that it is unsafe to override by accident."""
    frames, lists = _given(files, "frame"), _given(files, "obstacles")
    for each in frames[:-1]:
        if each.text().lstrip("/") != frames[-1].text().lstrip("/"):
            cause = f"{frames[-1].source} overrides this with {quoted(frames[-1].text())}"
            yield str(each.error(f"{cause}, but no coordinates are converted"))
    kept = {item.text() for each in lists[-1:] for item in each.items()}
    for item in (item for each in lists[:-1] for item in each.items()):
        if item.text() not in kept:
            cause = (
                f"{quoted(item.text())} is no obstacle, as {lists[-1].source} replaces this list"
            )
            yield str(item.error(f"{cause}; name it there too"))


def named_file(field: Field) -> Path:
    """A path starts at the file that names it, or for a mapping at the working directory."""
    folder = Path(field.source).parent if field.line else Path()
    path = folder / os.path.expanduser(field.text())
    if os.path.isdir(path):
        raise field.error(f"there is no file {path}, but a folder")
    if not os.path.isfile(path):
        start = "the file that names them" if field.line else "the working directory"
        raise field.error(f"there is no file {path}; paths start at {start}")
    return path


def is_map_file(root: Field) -> bool:
    return {"image", "resolution"} <= root.entries().keys()


def _check_keys(file: Field) -> None:
    version = file.entries().get("version")
    if version is not None and version.number() != FORMAT_VERSION:
        raise version.error(f"this release reads version {FORMAT_VERSION}, not {version.text()}")
    file.record((), _KEYS)


def _includes(file: Field) -> list[Field]:
    return [item for each in _given([file], "include") for item in each.one_or_more()]


def _given(files: Sequence[Field], key: str) -> list[Field]:
    found = (each.entries().get(key) for each in files)
    return [each for each in found if each is not None and not each.is_empty]


def _overlaid(parts: Sequence[Field], keeps_empty: bool) -> Field:
    """A key with no value counts as absent, but a name with none is a signal or an action."""
    entries: dict[str, Field] = {}
    for part in parts:
        for name, entry in part.entries().items():
            if keeps_empty or not entry.is_empty or name not in entries:
                entries[name] = entry
    return GatheredField.at(parts[-1], entries)

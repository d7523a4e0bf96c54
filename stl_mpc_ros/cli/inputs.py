"""The files that a command reads, none of which it may write over."""

from __future__ import annotations

import argparse
import contextlib
import os
from pathlib import Path, PureWindowsPath

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.parsing.fields import read_yaml
from stl_mpc_ros.mission.parsing.includes import is_map_file
from stl_mpc_ros.mission.parsing.loader import fields_as_written


def input_files(arguments: argparse.Namespace, mission: Mission) -> list[Path]:
    """The maps' images are included, since --plot could easily be given the same name."""
    given = {
        name: getattr(arguments, name, None) for name in ("trace", "world", "people", "sensors")
    }
    files = fields_as_written(mission)
    maps = [given["world"], *_named_in(given["world"], "map")] if given["world"] else []
    maps += [Path(each.source) for each in files if is_map_file(each)]
    maps += [path for each in files for path in _named_in(Path(each.source), "map")]
    images = [image for path in maps for image in _named_in(path, "image")]
    sources = [Path(mission.source), *(Path(each.source) for each in files)]
    return [*sources, *filter(None, given.values()), *maps, *images]


def _named_in(path: Path, key: str) -> list[Path]:
    """Where the file that a YAML file names may be."""
    with contextlib.suppress(InputError, KeyError):  # whoever loads it says what is wrong
        if os.path.isfile(path):  # reading a pipe would use it up
            name = read_yaml(path, "a YAML file").entries()[key].text()
            return [
                path.parent / os.path.expanduser(name),
                path.parent / PureWindowsPath(name).name,
            ]
    return []

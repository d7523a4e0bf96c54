"""Finds the columns of a mission's signals in the header of a text file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.mission.model import Signal
from stl_mpc_ros.traces.signals import namespace_of

SignalColumns = dict[tuple[str, str], int]  # by signal and topic; that is empty for a plain name


def normalised(name: str) -> str:
    """A column's name in lower case, with no spaces or underscores."""
    return re.sub(r"[_\s]", "", unicodedata.normalize("NFKC", name).lower())


def as_text(name: str) -> str:
    """With an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def signal_columns(
    names: Sequence[str], signals: Sequence[Signal], taken: Sequence[int], place: str
) -> SignalColumns:
    """A column is named after its signal, or after its topic and field as PlotJuggler does."""
    free = {at: name for at, name in enumerate(names) if at not in taken}
    exact = {name for each in signals for name in (each.name, as_text(each.name))}
    columns: SignalColumns = {}
    for signal in signals:
        found = [at for at, name in free.items() if name in (signal.name, as_text(signal.name))]
        found = found or [
            at
            for at, name in free.items()
            if name not in exact and normalised(name.replace("-", "")) == normalised(signal.name)
        ]
        if len(found) > 1:
            cause = f"two columns are named {quoted(signal.name)}; remove one"
            raise InputError(cause, place=place)
        if found:
            columns[signal.name, ""] = found[0]
        ending = _path(signal.field)
        for at, path in ((at, _path(name)) for at, name in enumerate(names)):
            if path.endswith(ending) and namespace_of(signal, topic := path.removesuffix(ending)):
                columns[signal.name, topic] = at
    return columns


def _path(name: str) -> str:
    return "/" + re.sub(r"[.\[]", "/", name).replace("]", "").lstrip("/")

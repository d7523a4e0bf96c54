"""Finds out what the columns of a text file mean, from its header or from its shape."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.mission.model import Signal
from stl_mpc_ros.traces.csv.signal_columns import SignalColumns, normalised, signal_columns

_MAX_TITLE_LINES = 50
_MAX_HEADER = 1_000_000  # characters

# What a column may be named, without its spaces and underscores. The first that is found is taken.
_PLAIN = {
    "t": ("t", "time", "timestamp", "stamp"),
    "x": ("x", "tx", "px", "posx", "positionx", "prsrx"),  # TUM's is tx, and EuRoC's p_RS_R_x
    "y": ("y", "ty", "py", "posy", "positiony", "prsry"),
    "vx": ("vx", "vrsrx"),
    "vy": ("vy", "vrsry"),
}
_ORIENTATION = {
    "yaw": ("yaw", "theta"),
    **{f"q{axis}": (f"q{axis}", f"qrs{axis}") for axis in "xyzw"},
}
# The fields of a message, as exports name them below its topic.
_FIELDS = {
    "stamp": r"header/stamp(/secs?)?",
    "nanosec": r"header/stamp/(nanosec|nsecs?)",
    "frame": r"header/frame_id",
    "x": r"(pose/){0,2}position/x",
    "y": r"(pose/){0,2}position/y",
    **{f"q{axis}": rf"(pose/){{0,2}}orientation/{axis}" for axis in "xyzw"},
    "yaw": r"(pose/){0,2}orientation/yaw",
    "forward": r"(twist/){1,2}linear/x",
    "left": r"(twist/){1,2}linear/y",
}
# `ros2 topic echo --csv` of PoseStamped, PoseWithCovarianceStamped and Odometry: by the number of
# cells, where the pose and the twist start. With --no-arr, a covariance is one cell.
_ECHOED = {10: (3, 0), 46: (3, 0), 11: (3, 0), 89: (4, 47), 19: (4, 12)}
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_SPEEDS = {"m/s": 1.0, "cm/s": 1e-2, "mm/s": 1e-3, "km/h": 1 / 3.6}
_UNITS = {"t": _SECONDS, "stamp": _SECONDS, "x": _METRES, "y": _METRES}
_UNITS |= dict.fromkeys(("vx", "vy", "forward", "left"), _SPEEDS)
_UNITS["yaw"] = {"rad": 1.0, "deg": math.pi / 180}
_SPELLINGS = (
    ("radians?", "rad"),
    ("degrees?|[\u00b0\u00ba]", "deg"),
    (r"[ *\u00b7]?s\^?(-1|\u207b\u00b9)", "/s"),
    ("milli", "m"),
    ("centi", "c"),
    ("micro|[\u00b5\u03bc]", "u"),
    ("nano", "n"),
    ("met(er|re)s?", "m"),
    ("sec(ond)?s?", "s"),
    ("minutes?", "min"),
)
_NAME_AND_UNIT = re.compile(r"[#%\s]*(.*?)\s*(?:[(\[]([^(\[]*)[)\]])?", re.S)


@dataclass(frozen=True)
class Column:
    index: int
    unit: float | None = None  # in seconds, metres, m/s or radians, if the file says


@dataclass(frozen=True)
class Layout:
    first: int  # the index of the first line of values
    delimiter: str
    width: int
    topics: dict[str, dict[str, Column]]  # each one's quantities; "" if the file names none
    exported: bool  # written by a ROS tool, one message a row
    echoed: bool = False  # by `ros2 topic echo`, which prints its warnings among the rows
    signals: SignalColumns = field(default_factory=dict)
    headings: Sequence[str] = ()


def layout_of(
    text: Iterator[str], with_yaw: bool = False, signals: Sequence[Signal] = ()
) -> Layout:
    """A plain table's orientation is looked for only if it is needed."""
    lines = list(itertools.islice(text, _MAX_TITLE_LINES))
    for has_header in (True, False):
        for (at, line), delimiter in itertools.product(enumerate(lines), ",;\t| "):
            if has_header:
                layout = _from_header(line[:_MAX_HEADER], at, delimiter, with_yaw, signals)
            else:
                layout = _from_shape(line[:_MAX_HEADER], at, delimiter, with_yaw)
            if layout:
                return _with_row_of_units(layout, itertools.chain(lines, text))
    raise InputError(_what_it_is(lines))


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _from_header(
    line: str, at: int, delimiter: str, with_yaw: bool, signals: Sequence[Signal]
) -> Layout | None:
    if delimiter == " ":
        line = line.lstrip("#% ")  # the mark of a comment is no column
        line = re.sub(r" +(?=[(\[])", "", line).rstrip()  # a unit stays with its name
    cells = _cells(line, delimiter)
    matches = [_NAME_AND_UNIT.fullmatch(cell.strip()) for cell in cells]
    names = [match[1] if match else "" for match in matches]
    # A signal may be called T or theta, and is then neither the time nor the yaw.
    own, place = {each.name for each in signals}, f"line {at + 1}"
    keys = ["" if name in own else normalised(name) for name in names]
    if not {"t", "x", "y"} <= _plain(keys, with_yaw).keys():
        keys = list(map(normalised, names))
    plain = _plain(keys, with_yaw)
    exported = not {"t", "x", "y"} <= plain.keys()
    found = _exported(names, plain.get("t")) if exported else {"": plain}
    topics: dict[str, dict[str, Column]] = {topic: {} for topic in found}
    for topic, indices in found.items():
        for quantity, index in indices.items():
            if keys.count(keys[index]) > 1 and not exported:
                raise InputError(f"two columns are named {quantity}; remove one", place=place)
            match = matches[index]
            unit = _unit(quantity, match[2] or "", place) if match else None
            # rostopic writes nanoseconds, also of a simulated clock that has only just started.
            in_nanoseconds = topic == "/field" and quantity in ("t", "stamp")
            topics[topic][quantity] = Column(index, unit or (1e-9 if in_nanoseconds else None))
    if "/field" in topics:
        topics[""] = topics.pop("/field")
    if not topics:
        return None
    # An array's index is in brackets, like a unit.
    names = [
        c.strip() if re.search(r"\[\d+\]$", c) else n for c, n in zip(cells, names, strict=True)
    ]
    columns = signal_columns(names, signals, list(plain.values()), place) if "t" in plain else {}
    return Layout(at + 1, delimiter, len(cells), topics, exported, signals=columns, headings=names)


def _plain(keys: list[str], with_yaw: bool) -> dict[str, int]:
    found = {}
    for quantity, spellings in (_PLAIN | (_ORIENTATION if with_yaw else {})).items():
        if spelling := next((each for each in spellings if each in keys), None):
            found[quantity] = keys.index(spelling)
    halves = () if {"vx", "vy"} <= found.keys() else ("vx", "vy")
    return {name: index for name, index in found.items() if name not in halves}


def _exported(names: list[str], time: int | None) -> dict[str, dict[str, int]]:
    """rostopic writes field.pose.pose.position.x, and PlotJuggler /odom/pose/pose/position/x."""
    paths = ["/" + name.replace(".", "/").lstrip("/") for name in names]
    topics = {}
    for path in paths:
        if not path.endswith("/position/x"):
            continue
        topic = _topic(path.removesuffix("/position/x"), paths)
        columns = {} if time is None else {"t": time}
        for quantity, below in _FIELDS.items():
            pattern = re.compile(f"{re.escape(topic)}/{below}")
            if indices := [at for at, each in enumerate(paths) if pattern.fullmatch(each)]:
                columns[quantity] = indices[0]
        if "y" in columns and columns.keys() & {"t", "stamp"}:
            topics[topic] = columns
    return topics


def _topic(start: str, paths: list[str]) -> str:
    """A topic may itself end in /pose. Its header, if that was exported, shows where it ends."""
    options = [start, once := start.removesuffix("/pose"), once.removesuffix("/pose")]
    headed = (each for each in options if any(p.startswith(f"{each}/header/") for p in paths))
    return next(headed, options[-1])


def _from_shape(line: str, at: int, delimiter: str, with_yaw: bool) -> Layout | None:
    """The two usual formats with no header."""
    cells = _cells(line.strip(), delimiter)
    if len(cells) in (8, 17) and _is_rotation(cells[4:8]):  # TUM's, and EuRoC's
        columns = {name: Column(index) for index, name in enumerate("txy")}
        axes = ("xyzw" if len(cells) == 8 else "wxyz") * with_yaw
        columns |= {f"q{axis}": Column(index) for index, axis in enumerate(axes, 4)}
        return Layout(at, delimiter, len(cells), {"": columns}, exported=False)
    pose, twist = _ECHOED.get(len(cells), (0, 0))
    if not (pose and cells[0].isdigit() and cells[1].isdigit() and _number(cells[2]) is None):
        return None
    indices = {"stamp": 0, "nanosec": 1, "frame": 2, "x": pose, "y": pose + 1}
    indices |= {f"q{axis}": pose + 3 + index for index, axis in enumerate("xyzw")}
    indices |= {"forward": twist, "left": twist + 1} if twist else {}
    columns = {name: Column(index) for name, index in indices.items()}
    return Layout(at, delimiter, len(cells), {"": columns}, exported=True, echoed=True)


def _with_row_of_units(layout: Layout, lines: Iterator[str]) -> Layout:
    below = itertools.islice(enumerate(lines), layout.first, None)
    at, line = next(((at, line) for at, line in below if line.strip(",;\t ")), (0, ""))
    if not line:
        return layout
    cells = _cells(line.lstrip("#%"), layout.delimiter) + [""] * layout.width
    used = [(q, cells[c.index]) for columns in layout.topics.values() for q, c in columns.items()]
    if any(_number(cell) is not None for _, cell in used) or not any(
        _symbol(cell) in ("-", *_UNITS.get(quantity, ())) for quantity, cell in used
    ):
        return layout
    place = f"line {at + 1}"

    def measured(quantity: str, column: Column) -> Column:
        unit = _unit(quantity, cells[column.index], place)
        if unit and column.unit and unit != column.unit:
            raise InputError(f"the unit of {quantity} is not the one in its heading", place=place)
        return Column(column.index, unit or column.unit)

    topics = {
        topic: {quantity: measured(quantity, column) for quantity, column in columns.items()}
        for topic, columns in layout.topics.items()
    }
    return replace(layout, first=at + 1, topics=topics)


def _symbol(written: str) -> str:
    symbol = written.lower().strip("()[] \t\N{NO-BREAK SPACE}")
    for spelling, short in _SPELLINGS:
        symbol = re.sub(spelling, short, symbol)
    return symbol


def _unit(quantity: str, written: str, place: str) -> float | None:
    symbol, known = _symbol(written), _UNITS.get(quantity)
    if known is None or symbol in ("", "-"):
        return None
    if symbol not in known:
        cause = f"the unit {quoted(written)} of {quantity} is not one of {', '.join(known)}"
        raise InputError(cause, place=place)
    return known[symbol]


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None


def _is_rotation(cells: list[str]) -> bool:
    parts = [math.nan if (value := _number(cell)) is None else value for cell in cells]
    return abs(math.hypot(*parts) - 1) < 0.01


def _what_it_is(lines: list[str]) -> str:
    if not "".join(lines).strip():
        return "the file is empty"
    if any(line.startswith("header:") for line in lines):
        return (
            "this is a topic echoed as YAML; "
            "echo it with `ros2 topic echo --csv` or `rostopic echo -p`, or give the bag"
        )
    if any(re.match(r"(dt|tasks|robot|image):", line) for line in lines):
        return "this is a mission or a map; give the mission first, and then the recorded run"
    cells = lines[0].split()
    if len(cells) == 12 and None not in map(_number, cells):
        return "these look like KITTI poses, which have no times; convert them to TUM's format"
    return "no header with the columns t, x and y was found; start the file with t,x,y"

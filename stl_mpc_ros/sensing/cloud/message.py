"""A point cloud as its driver sends it, and how to read its points."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stl_mpc_ros.arrays import Floats, Ints
from stl_mpc_ros.errors import quoted

FLOAT32 = 7
# By PointField's datatype.
_TYPES = dict(enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"], 1))
_MILLIMETRE, _NANOSECOND = 1e-3, 1e-9
_TIMES, _LONGEST_SWEEP = ("t", "time", "timestamp"), 0.25  # s
_AT_ORIGIN, _ABSURD = 0.01, 1e4  # m
_MOST_NAMED = 8


class PointField(NamedTuple):
    name: str
    offset: int
    datatype: int = FLOAT32
    elements: int = 1  # the message's `count`


class Sample(NamedTuple):
    points: Floats  # (3, n), without those that mean no return
    delays: Floats | None  # s from the stamp to each, if the cloud says
    says_far: bool  # some were +inf


XYZ = (PointField("x", 0), PointField("y", 4), PointField("z", 8))


@dataclass(frozen=True, eq=False)
class Cloud:
    """The fields of sensor_msgs/PointCloud2."""

    time: float
    frame: str
    height: int
    width: int
    fields: tuple[PointField, ...]
    is_bigendian: bool
    point_step: int
    row_step: int
    data: bytes | memoryview
    is_dense: bool = False  # drivers set it wrongly, so it is not relied on

    @classmethod
    def of(cls, time: float, frame: str, points: Floats) -> Cloud:
        """From (n, 3) or (rows, columns, 3) points in the sensor's frame."""
        height, width = (1, *points.shape)[-3:-1]
        data = points.astype("<f4").tobytes()
        return cls(time, frame, height, width, XYZ, False, 12, 12 * width, data)

    @property
    def defect(self) -> str:
        """Why the cloud cannot be used; empty if it can."""
        fields = {each.name: each for each in self.fields}
        if not fields.keys() >= set("xyz"):
            names = ", ".join(map(quoted, list(fields)[:_MOST_NAMED])) or "none"
            return f"a cloud needs the fields x, y and z, but has {names}"
        for name in "xyz":
            _, offset, datatype, _ = fields[name]
            if datatype not in _TYPES:
                return f"a cloud's field {name} has the datatype {datatype}, which is no number's"
            if not self._fits(fields[name]):
                return (
                    f"a cloud's field {name} is at byte {offset}, and does not fit in its "
                    f"point_step of {self.point_step}"
                )
        if len(self.data) < self.point_step and self.width * self.height:
            return f"a cloud states {self.width} by {self.height} points, but has no data"
        return ""

    @property
    def size(self) -> int:
        """The number of its points, valid or not."""
        return math.prod(self._layout[:2])

    def sample(self, most: int, turn: int = 0) -> Sample:
        """At most so many points, evenly spread. Each `turn` takes others. Only they are copied."""
        rows, columns, _ = self._layout
        if not rows * columns:
            return Sample(np.zeros((3, 0)), None, False)
        stride = _stride(rows * columns / most, columns)
        chosen = np.divmod(np.arange(turn % stride, rows * columns, stride), columns)
        fields = {each.name: each for each in self.fields}
        with np.errstate(invalid="ignore", over="ignore"):  # casting a signalling NaN would warn
            points = np.array([self._read(fields[name], chosen, _MILLIMETRE) for name in "xyz"])
            extent = np.abs(points).max(axis=0)
            is_valid = (extent > _AT_ORIGIN) & (extent < _ABSURD)
            valid = chosen[0][is_valid], chosen[1][is_valid]
            says_far = bool((points == math.inf).any())
            return Sample(points.compress(is_valid, axis=1), self._delays(valid), says_far)

    def _delays(self, chosen: tuple[Ints, Ints]) -> Floats | None:
        """Ouster counts nanoseconds from the stamp, and Velodyne seconds. Livox and Hesai give the
        time itself, on the sensor's clock, and stamp the first point."""
        timed = (each for each in self.fields if each.name in _TIMES and self._fits(each))
        if (field := next(timed, None)) is None or not len(chosen[0]):
            return None
        delays = self._read(field, chosen, _NANOSECOND)
        if field.name == "timestamp":
            delays -= delays.min()
            delays *= _NANOSECOND if delays.max() > _LONGEST_SWEEP else 1.0
        return delays if np.abs(delays).max() <= _LONGEST_SWEEP else None

    def _read(self, field: PointField, chosen: tuple[Ints, Ints], unit: float) -> Floats:
        """`unit` is that of a whole number, since whole metres or seconds would be of no use."""
        rows, columns, row_step = self._layout
        kind = np.dtype("<>"[self.is_bigendian] + _TYPES[field.datatype])
        steps = row_step, self.point_step
        values = np.ndarray((rows, columns), kind, self.data, field.offset, steps)[chosen]
        return np.asarray(values.astype(float) * (1.0 if kind.kind == "f" else unit))

    def _fits(self, field: PointField) -> bool:
        if field.datatype not in _TYPES:
            return False
        return 0 <= field.offset <= self.point_step - np.dtype(_TYPES[field.datatype]).itemsize

    @property
    def _layout(self) -> tuple[int, int, int]:
        """Rows, columns and the bytes of a row. Sizes that the data belies are stale."""
        rows, columns, length = self.height, self.width, len(self.data)
        row = columns * self.point_step
        if not rows * columns:
            return 0, 0, 0
        if self.row_step >= row and rows * self.row_step == length:
            return rows, columns, self.row_step
        if rows * row <= length:
            return rows, columns, row
        return 1, length // self.point_step, length


def _stride(least: float, columns: int) -> int:
    """It shares no factor with a row's length or a usual number of lidar rings. So the sample has
    every row, column and ring, and misses no thin leg or edge."""
    strides = itertools.count(max(math.ceil(least), 1))
    return next(each for each in strides if math.gcd(each, 10 * columns) == 1)

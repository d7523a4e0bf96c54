"""A cloud is read whatever its driver's layout, and placed whatever its frame."""

import math
from dataclasses import replace

import numpy as np
import pytest

from stl_mpc_ros import InputError
from stl_mpc_ros.sensing.cloud.message import XYZ, Cloud, PointField
from stl_mpc_ros.sensing.cloud.mounting import cloud_mount
from stl_mpc_ros.sensing.cloud.source import CloudSource, wrong_type
from stl_mpc_ros.sensing.sensors import Sensor
from stl_mpc_ros.sensing.state.transforms import Placement
from stl_mpc_ros.traces.transforms import Link, TransformBuffer

POINTS = np.arange(1, 37).reshape(3, 4, 3) / 1000 + 0.02
DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}
DEPTH = Sensor("camera/points")


def packed(kind="f4", order="<", row_padding=0):
    """With z first, at odd offsets, and between bytes of 0xff."""
    size, offsets = np.dtype(kind).itemsize, {"z": 1, "x": 11, "y": 21}
    data = np.full((3, 4 * 32 + row_padding), 255, np.uint8)
    values = POINTS if kind[0] == "f" else np.round(POINTS * 1000)
    for axis, name in enumerate("xyz"):
        np.ndarray((3, 4), order + kind, data, offsets[name], (data.shape[1], 32))[:] = values[
            ..., axis
        ]
    fields = [PointField(name, at, DATATYPES[kind]) for name, at in offsets.items()]
    fields += [PointField("rgb", 21 + size, 2)]
    return Cloud(0.0, "eye", 3, 4, tuple(fields), order == ">", 32, data.shape[1], data.tobytes())


def read(cloud):
    assert cloud.defect == ""
    return cloud.sample(1000).points.T


@pytest.mark.parametrize("kind", DATATYPES)
@pytest.mark.parametrize(("order", "row_padding"), [("<", 0), (">", 6)])
def test_any_datatype_byte_order_and_padding(kind, order, row_padding):
    assert read(packed(kind, order, row_padding)) == pytest.approx(POINTS.reshape(-1, 3))


@pytest.mark.parametrize(
    "stale",
    [
        {"row_step": 0},
        {"row_step": 640 * 32},
        {"row_step": 50},
        {"height": 1, "width": 12, "row_step": 640 * 32},
        {"height": 480, "width": 640, "row_step": 640 * 32},
    ],
)
def test_stale_sizes_yield_to_the_length_of_the_data(stale):
    assert read(replace(packed(), **stale)) == pytest.approx(POINTS.reshape(-1, 3))


def test_points_that_mean_no_return_are_left_out():
    none = [[0, 0, 0], [math.inf] * 3, [-math.inf, 0, 1], [1, math.nan, 1], [3e38, 0, 0]]
    cloud = replace(Cloud.of(0.0, "eye", np.array([*none, [0, 0, 2]])), is_dense=True)
    assert read(cloud).tolist() == [[0, 0, 2]]
    assert read(Cloud.of(0.0, "eye", np.zeros((0, 3)))).shape == (0, 3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fields": (*XYZ[:2], PointField("range", 8))}, "x, y and z, but has 'x', 'y', 'range'"),
        ({"fields": ()}, "x, y and z, but has none"),
        ({"fields": (*XYZ[:2], PointField("z", 8, 99))}, "field z has the datatype 99"),
        ({"fields": (*XYZ[:2], PointField("z", 30))}, "byte 30, and does not fit"),
        ({"point_step": 0}, "point_step of 0"),
        ({"data": b""}, "4 by 3 points, but has no data"),
    ],
)
def test_a_cloud_that_cannot_be_read_says_why(changes, words):
    assert words in replace(packed(), **changes).defect


@pytest.mark.parametrize(("rows", "columns", "rings"), [(480, 640, 1), (1, 64 * 1800, 64)])
def test_a_sample_has_every_row_column_and_ring(rows, columns, rings):
    points = np.stack([*np.indices((rows, columns)), np.ones((rows, columns))], axis=-1)
    cloud, period = Cloud.of(0.0, "eye", points / 100 + 1), rings if rings > 1 else columns
    samples = [np.round(100 * cloud.sample(16_000, turn).points - 100) for turn in (0, 1)]
    assert 8_000 < samples[0].shape[1] <= 16_000
    assert (len(set(samples[0][0])), len(set(samples[0][1] % period))) == (rows, period)
    assert not set(map(tuple, samples[0].T)) & set(map(tuple, samples[1].T))


@pytest.mark.parametrize(
    ("name", "kind", "times", "expected"),
    [
        ("t", "u4", [0, 9e7], [0, 0.09]),
        ("time", "f4", [-0.09, 0], [-0.09, 0]),
        ("timestamp", "f8", [1.7e9, 1.7e9 + 0.09], [0, 0.09]),
        ("timestamp", "f8", [1.7e18, 1.7e18 + 9e7], [0, 0.09]),
        ("time", "f4", [0, 90], None),
        ("time", "f4", [0, math.nan], None),
    ],
)
def test_each_drivers_time_of_a_point(name, kind, times, expected):
    rows = np.ones(2, [("xyz", "f4", 3), (name, kind)])
    rows[name] = times
    fields, step = (*XYZ, PointField(name, 12, DATATYPES[kind])), rows.itemsize
    delays = Cloud(0.0, "eye", 1, 2, fields, False, step, 0, rows.tobytes()).sample(9).delays
    assert delays is None if expected is None else delays == pytest.approx(expected, abs=1e-5)


def test_tf_and_the_parameters_place_an_optical_frame_alike():
    pitch = (0.0, math.sin(0.15), 0.0, math.cos(0.15))
    lookup = TransformBuffer(
        [
            Link("base", "camera", None, (0.2, 0.1, 0.5), pitch),
            Link("camera", "eye", None, (0, 0, 0), (-0.5, 0.5, -0.5, 0.5)),
        ]
    ).lookup
    stated = replace(DEPTH, pose=Placement(0.2, 0.1, 0.5, pitch=0.3), optical=True)
    wrong = replace(DEPTH, pose=Placement(yaw=2))
    for mount in (
        cloud_mount("eye", "base", lookup, wrong),
        cloud_mount("eye", "base", None, stated),
    ):
        right_and_ahead = mount.rotation @ [0.5, 0, 1] + mount.shift
        assert right_and_ahead == pytest.approx([0.2 + math.cos(0.3), -0.4, 0.5 - math.sin(0.3)])
        assert mount.axis == pytest.approx(1)
    assert cloud_mount("eye", "base", lookup, DEPTH, base_height=0.1).origin[2] == pytest.approx(
        0.6
    )


@pytest.mark.parametrize("pose", [Placement(), Placement(roll=-math.pi / 2, yaw=-math.pi / 2)])
def test_a_frame_that_is_called_optical_is_turned_once(pose):
    mount = cloud_mount("depth_optical_frame", "base", None, replace(DEPTH, pose=pose))
    assert mount.rotation @ [0.2, 0.1, 1] == pytest.approx([1, -0.2, -0.1])


def test_with_no_mount_the_parameter_is_named():
    with pytest.raises(InputError, match=r"'eye'.*no tf.*set sensors\.camera/points\.pose to"):
        cloud_mount("eye", "base", None, DEPTH)


def test_an_ousters_own_clock_is_named():
    source = CloudSource(DEPTH, 0.5)
    assert not source.is_usable(replace(packed(), time=4000.0), 1e6)
    assert "996000.0 s old" in source.fault(1e6)
    assert "timestamp_mode" in source.fault(1e6)
    source.is_usable(replace(packed(), time=1e6 - 2), 1e6)
    assert "check the network" in source.fault(1e6)


def test_lost_clouds_are_reported_with_their_rate_and_the_remedies():
    source = CloudSource(DEPTH, 0.5)
    for time in (0.0, 0.1, 0.2, 1.5):
        assert (source.diagnostics(time), source.is_usable(replace(packed(), time=time), time)) == (
            [],
            True,
        )
        source.accept(time)
    for text in source.diagnostics(1.5)[0].text, source.fault(2.5):
        assert all(each in text for each in ("2.0 Hz", "rmem_max", "camera/points.reliable"))


def test_a_livoxs_own_type_has_its_remedy():
    text = wrong_type("livox/lidar", "livox_ros_driver2/msg/CustomMsg", "PointCloud2")
    assert "CustomMsg" in text
    assert "xfer_format to 0" in text

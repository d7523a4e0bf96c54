"""Odometry as ROS tools and data sets export it, and tables as spreadsheets leave them."""

import gzip
import io
import math
import zipfile

import pytest
from recorded import EPOCH, margins_of

# The robot faces north, and drives forward at 0.5 m/s from (1, 2).
TASK = "F[0,4] y >= 3.25 & G[0,4] x <= 1.5 & G[0,4] vy >= 0.4"
TIMES = [tenth / 10 for tenth in range(46)]
HALF, COVARIANCE = math.sqrt(0.5), [0.0] * 36
TWIST = [0.5, 0.0, 0.0, 0.0, 0.0, 0.0]
POSE_FIELDS = [*(f"position.{a}" for a in "xyz"), *(f"orientation.{a}" for a in "xyzw")]
TWIST_FIELDS = [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]


def pose(t):
    return [1.0, 2 + t / 2, 0.0, 0.0, 0.0, HALF, HALF]


def nanoseconds(t, epoch=EPOCH):
    return epoch * 10**9 + round(t * 1e9)


def table(header, row, delimiter=","):
    rows = [delimiter.join(map(str, row(t))) for t in TIMES]
    return "\n".join([header] * bool(header) + rows) + "\n"


def rostopic(epoch):
    fields = ["header.seq", "header.stamp", "header.frame_id", "child_frame_id"]
    for name, own in (("pose", POSE_FIELDS), ("twist", TWIST_FIELDS)):
        fields += [f"{name}.{name}.{each}" for each in own]
        fields += [f"{name}.covariance{index}" for index in range(36)]

    def row(t):
        header = [nanoseconds(t + t % 0.3 / 5, epoch), 7, nanoseconds(t, epoch), "odom", "base"]
        return header + pose(t) + COVARIANCE + TWIST + COVARIANCE

    return table(",".join(["%time", *(f"field.{each}" for each in fields)]), row)


def echo(rest):
    return table("", lambda t: [*divmod(nanoseconds(t), 10**9), "odom", *rest(t)])


def plotjuggler(time="__time", frames=False):
    """Each topic's rows leave the other's cells empty. The localiser is 10 m east of odometry."""
    fields = [f"pose.pose.{each}" for each in POSE_FIELDS] + ["header.frame_id"] * frames
    names = [f"/amcl_pose.{each}" for each in fields] + [f"/odom.{each}" for each in fields]
    names += [f"/odom.twist.twist.{each}" for each in TWIST_FIELDS]
    lines = [",".join([time, *(each.replace(".", "/") for each in names), ""])]
    for t in TIMES:
        odometry = [""] * len(fields) + pose(t) + ["odom"] * frames + TWIST
        located = [11.0, *pose(t + 0.03)[1:]] + ["map"] * frames + [""] * (len(fields) + 6)
        for at, cells in ((t, odometry), (t + 0.03, located)):
            lines.append(",".join(map(str, [f"{EPOCH + at:.6f}", *cells, ""])))
    return "\n".join(lines)


def plain(header, scale=(1, 1, 1), delimiter=","):
    return table(header, lambda t: [t * scale[0], scale[1], (2 + t / 2) * scale[2]], delimiter)


ODOMETRY = echo(lambda t: ["base", *pose(t), *COVARIANCE, *TWIST, *COVARIANCE])
SHORTENED = "<array type: double[36]>"
EXPORTS = {
    "rostopic": rostopic(EPOCH),
    "rostopic in simulated time": rostopic(3),
    "echo of Odometry": ODOMETRY,
    "echo with no arrays": echo(lambda t: ["base", *pose(t), SHORTENED, *TWIST, SHORTENED]),
    "echo of PoseStamped": echo(pose),
    "echo of PoseWithCovarianceStamped": echo(lambda t: pose(t) + COVARIANCE),
    "echo among its warnings, interrupted": "WARNING: topic [/odom] does not appear\n"
    + ODOMETRY.replace("\n", "\nA message was lost!!!\n\ttotal count: 1\n", 1)[:-330],
    "PlotJuggler": plotjuggler(),
    "PlotJuggler's toolbox": plotjuggler("time", frames=True),
    "PlotJuggler with rounded stamps": table(
        "time,/p/header/stamp/sec,/p/header/stamp/nanosec,/p/pose/position/x,/p/pose/position/y",
        lambda t: [EPOCH + t, f"{EPOCH + t:.9g}", nanoseconds(t) % 10**9, *pose(t)[:2]],
    ),
    "TUM": table(
        "# ground truth trajectory\n# timestamp tx ty tz qx qy qz qw",
        lambda t: [EPOCH + t, *pose(t)],
        " ",
    ),
    "TUM with no header": table("", lambda t: [f"{v:.18e}" for v in (EPOCH + t, *pose(t))], " "),
    "EuRoC": table(
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
        "q_RS_z [], v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], v_RS_R_z [m s^-1]",
        lambda t: [nanoseconds(t), *pose(t)[:3], HALF, 0, 0, HALF, 0, 0.5, 0],
    ),
    "savetxt": plain("# t x y", delimiter=" "),
    "a row of units": plain("t,x,y\ns,m,m"),
    "a row of other units": plain("t;x;y\n[ms];(cm);millimetres", (1000, 100, 1000), ";"),
    "a row of no units": plain("t,x,y\n-,-,-"),
    "copied from Markdown": "```csv\n" + plain("t,x,y") + "```\n",
    "units in a comment": plain("t,x,y\n# ms, m, m", (1000, 1, 1)),
    "zeros after a power cut": plain("t,x,y") + "4.6,1" + "\0" * 500,
}


@pytest.fixture
def check(cli, mission_file, tmp_path):
    def run(contents, *options, formula=TASK, **changes):
        path = tmp_path / "run.txt"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return cli("check", mission_file(formula, **changes), path, "--json", *options)

    return run


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_gives_the_same_run(check, name):
    result = check(EXPORTS[name])
    assert (result.status, "disagree" in result.err) == (0, False), result.err
    assert margins_of(result) == pytest.approx([0.75, 0.5, 0.1], abs=1e-4)


@pytest.mark.parametrize("name", ["rostopic", "echo of Odometry", "PlotJuggler", "EuRoC"])
def test_an_exported_twist_is_used(check, name):
    assert check(EXPORTS[name]).err == ""


@pytest.mark.parametrize("frames", [False, True])
def test_plotjuggler_s_topics_are_chosen_as_a_bag_s_are(check, frames):
    export = plotjuggler(frames=frames)
    for result in (check(export, frame="map"), check(export, "--topic", "amcl_pose")):
        assert margins_of(result)[1] == pytest.approx(-9.5, abs=1e-4)


def test_an_export_in_another_frame_than_the_mission_is_refused(check):
    assert "mission is in frame 'map' and odometry in 'odom'" in check(ODOMETRY, frame="map").err


@pytest.mark.parametrize("error", ["#N/A", "#VALUE!", "#DIV/0!", "#NV", "#####"])
def test_a_spreadsheet_s_error_is_a_missing_value_and_no_comment(check, error):
    whole = plain("t,x,y")
    assert "line 2: the first row has no time" in check(whole.replace("\n0.0,", f"\n{error},")).err
    result = check(whole.replace("\n0.7,", f"\n# a remark, no more\n{error},"))
    assert (result.status, "1 rows with a missing value" in result.err) == (0, True)


def zipped(name):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(name, "")
    return data.getvalue()


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        (plain("t,x,y\ns,ft,m"), "line 2: the unit 'ft' of x"),
        (plain("t (s),x,y\nms,m,m"), "line 2: the unit of t is not the one in its heading"),
        ("header:\n  stamp:\n    sec: 1\n", "ros2 topic echo --csv"),
        ("", "the file is empty"),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n", "KITTI"),
        ("dt: 0.5\ntasks:\n", "give the mission first"),
        (gzip.compress(b"t,x,y"), "an archive, which must be unpacked first"),
        (zipped("[Content_Types].xml"), "a spreadsheet"),
        (b"ULog\x01\x12\x35", "a PX4 log"),
        (bytes(range(256)), "a binary file, not text; give the run as a CSV file or a bag"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_named(check, contents, words):
    result = check(contents)
    assert (result.status, "UTF-8" in result.err) == (2, False)
    assert words in result.err

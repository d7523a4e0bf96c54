"""`simulate --robot` and `--slowdown`."""

import numpy as np
import pytest
from support import box

from stl_mpc_ros.cli.arguments import build_parser
from stl_mpc_ros.cli.base_options import driven_base
from stl_mpc_ros.cli.world_options import laser_settings
from stl_mpc_ros.sim.flaws.sets import PRESET_FLAWS


def test_a_preset_limits_the_robot_and_is_judged_with_its_radius(cli, mission_file, tmp_path):
    regions = {"goal": box(2.5, 1), "post": {"center": [1, 2], "radius": 0.5}}
    errand = mission_file("F[0,10] goal", regions=regions, obstacles=["post"], prefer="time")
    out = tmp_path / "run.csv"
    printed = cli("simulate", errand, "--robot", "turtlebot4", "--json", "--out", out)
    assert printed.json["verdict"] == "satisfied"
    assert printed.json["clearance"] == pytest.approx(0.5 - 0.175, abs=0.02)
    assert 0.2 < np.hypot(*np.loadtxt(out, delimiter=",", skiprows=1)[:, 3:5].T).max() < 0.307


def test_other_options_beat_the_preset():
    options = "simulate m --robot turtlebot3_burger --lag 0 --max-angular-speed 1 --scan-range 2"
    arguments = build_parser().parse_args(options.split())
    rehearsal, laser = driven_base(arguments, 0), laser_settings(arguments)
    flaws = PRESET_FLAWS["turtlebot3_burger"]
    assert (rehearsal.base.lag, rehearsal.settings.max_angular_speed, laser.scan_range) == (0, 1, 2)
    assert (rehearsal.base.drive, rehearsal.settings.max_speed) == ("differential", 0.22)
    assert (rehearsal.base.wheels, rehearsal.localiser) == (flaws.wheels, flaws.localiser)
    assert (laser.driver, rehearsal.slowdown) == (flaws.laser.driver, 0)


def test_a_far_slower_processor_misses_the_deadline(cli, mission_file):
    errand = mission_file("F[0,4] goal", regions={"goal": box(3, 1)})
    statuses = [cli("simulate", errand, "--slowdown", n).status for n in (0.01, 1000)]
    assert statuses[0] == 0 != statuses[1]


@pytest.mark.parametrize("command", ["simulate", "demo"])
def test_an_unknown_preset_is_answered_with_the_known_ones(cli, command):
    printed = cli(command, "turtlebot", "--robot", "burger")
    assert (printed.status, "turtlebot3_burger" in printed.err) == (2, True)

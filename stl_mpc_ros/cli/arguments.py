"""The command line's options."""

from __future__ import annotations

import argparse
from pathlib import Path

from stl_mpc_ros import __version__
from stl_mpc_ros.cli import argument_values as values
from stl_mpc_ros.cli.examples import find_map, find_people, find_sensors
from stl_mpc_ros.presets import PRESETS
from stl_mpc_ros.traces.output import PICTURE_ENDINGS

_EXIT_CODES = "exit status: 0 satisfied, 1 violated or no plan found, 2 bad input, 3 undecided"
_STILL_ENDINGS = tuple(each for each in PICTURE_ENDINGS if each != ".gif")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "stl-mpc", description="Plan, simulate and check timed robot missions.", epilog=_EXIT_CODES
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, nargs: str | None = None) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, epilog=_EXIT_CODES)
        sub.add_argument("mission", nargs=nargs, help="a mission file, or the name of an example")
        _add_json_option(sub)
        return sub

    plan = command("plan", "make one plan from robot.start")
    plan.add_argument(
        "--exact", action="store_true", help="prove the optimum with a mixed-integer program"
    )
    plan.add_argument(
        "--time-limit",
        type=values.number(1e-3),
        default=30.0,
        metavar="S",
        help="seconds for the whole command, any advice included (default 30)",
    )
    plan.add_argument("--seed", type=values.whole(0), default=0, metavar="N", help="of the search")
    _add_base_options(plan)

    simulate = command("simulate", "run the closed loop, without ROS")
    simulate.add_argument(
        "--runs",
        type=values.whole(1),
        default=1,
        metavar="N",
        help="with seeds counting up; the worst is shown",
    )
    simulate.add_argument(
        "--noise", type=values.number(0), metavar="M", help="add position noise of M metres a step"
    )
    simulate.add_argument(
        "--slowdown",
        type=values.number(0.01, 1000),
        metavar="N",
        help="the solver takes N times as long as here, on the simulated clock; runs then differ",
    )
    _add_run_options(simulate)
    _add_world_options(simulate, has_laser_options=True)

    check = command("check", "judge a recorded run")
    check.add_argument("trace", type=Path, help="a CSV file with t,x,y, an export, or a bag")
    check.add_argument("--topic", help="the odometry topic, if there are several")
    check.add_argument(
        "--pose-topic", metavar="TOPIC", help="the localiser's topic, if several could be; or tf"
    )
    check.add_argument(
        "--max-gap",
        type=values.number(1e-6),
        metavar="S",
        help="the longest gap to bridge (default: two periods, at least 0.5)",
    )

    demo = command(
        "demo", "run the planner node and the simulated robot over DDS, or a team's", "?"
    )
    demo.add_argument(
        "--speed",
        type=values.number(0.1, 100),
        metavar="X",
        help="as a multiple of real time (default 3; in lockstep, a team's default, no limit)",
    )
    demo.add_argument(
        "--lockstep",
        action="store_true",
        help="time waits for the planner, so load does not matter",
    )
    demo.add_argument(
        "--simulator",
        choices=("sim_robot", "gazebo"),
        default="sim_robot",
        help="the built-in one (default), or Gazebo, which scripts/gazebo installs",
    )
    _add_run_options(demo)
    _add_world_options(demo, has_laser_options=False)

    purpose = "read a mission, a site or a map back in plain English, and warn of likely slips"
    explain = command("explain", purpose)
    _add_still_plot_option(explain, "draw the map, its regions and a grid in metres")
    explain.set_defaults(out=None)
    purpose = "save where the robot stands as a region, or move that region there"
    _add_place_options(commands.add_parser("place", help=purpose, description=purpose))
    purpose = "give a running node a task, and follow it; Ctrl-C cancels that task"
    epilog = "exit status: 0 satisfied, 1 violated or refused, 2 bad input or no node, 3 undecided"
    _add_send_options(commands.add_parser("send", help=purpose, description=purpose, epilog=epilog))
    purpose = "say what the node would make of a recorded robot, and which parameters to set"
    _add_inspect_options(commands.add_parser("inspect", help=purpose, description=purpose))
    purpose = "say how a shift went, from the journal that was kept of it"
    _add_report_options(commands.add_parser("report", help=purpose, description=purpose))
    for sub in (plan, simulate, check, demo):
        sub.add_argument(
            "--start-time",
            type=values.clock_time,
            metavar="HH:MM",
            help="the time of day at 0 s; default: the mission's first `at`",
        )
        sub.add_argument(
            "--event",
            type=values.event,
            action="append",
            metavar="NAME@SECONDS",
            help="fire only these, and when (default: all at 0)",
        )
        sub.add_argument("--out", type=Path, metavar="FILE.csv", help="write t,x,y,vx,vy,ax,ay")
        sub.add_argument(
            "--plot",
            type=values.picture(PICTURE_ENDINGS),
            metavar="FILE",
            help=f"draw the run: {', '.join(PICTURE_ENDINGS)}",
        )
    for sub in (plan, simulate, demo):
        sub.add_argument(
            "--signal",
            type=values.signal_change,
            action="append",
            default=[],
            metavar="NAME=VALUE@SECONDS",
            help="from then on the signal is true, false or that number",
        )
    for sub in (simulate, demo):
        sub.add_argument(
            "--journal", type=Path, metavar="FILE", help="keep a journal for stl-mpc report"
        )
    demo.set_defaults(plot=Path("demo.png"))
    return parser


def _add_place_options(place: argparse.ArgumentParser) -> None:
    place.add_argument("name", help="the region's")
    place.add_argument(
        "--into",
        type=Path,
        required=True,
        metavar="FILE",
        help="a site's or a mission's file; it is made if it is missing",
    )
    place.add_argument(
        "--radius",
        type=values.number(1e-3, 1000),
        metavar="M",
        help="default: the one that the region has, or else 0.25",
    )
    place.add_argument("--no-heading", action="store_true", help="the robot may face any way there")
    place.add_argument(
        "--namespace", type=values.namespace, default="/", metavar="NS", help="the robot's"
    )
    place.add_argument(
        "--topic", type=values.topic, help="of odometry (default: a running node's, or odom)"
    )
    place.add_argument(
        "--pose-topic",
        type=values.topic,
        metavar="TOPIC",
        help="the localiser's (default: a running node's, pose or amcl_pose)",
    )
    place.add_argument(
        "--wait",
        type=values.number(0.1),
        default=10.0,
        metavar="S",
        help="for a pose to come (default 10)",
    )


def _add_send_options(send: argparse.ArgumentParser) -> None:
    send.add_argument("formula", help="over the regions and signals of the node's mission")
    send.add_argument(
        "--name", type=values.task_name, metavar="N", help="default: one that no other task has"
    )
    send.add_argument(
        "--priority", type=values.whole(-(10**9)), default=0, metavar="P", help="default 0"
    )
    send.add_argument(
        "--robot",
        default="",
        metavar="NAME",
        help="of a team: a name, all or team; default: the best",
    )
    send.add_argument(
        "--needs",
        action="append",
        default=[],
        metavar="SKILL",
        help="of its robot; may be repeated",
    )
    send.add_argument(
        "--quote", action="store_true", help="only ask a team who would do it, and by when"
    )
    send.add_argument(
        "--namespace", type=values.namespace, default="/", metavar="NS", help="the node's"
    )
    send.add_argument(
        "--wait",
        type=values.number(0.1),
        default=10.0,
        metavar="S",
        help="for the node to be found (default 10)",
    )
    _add_json_option(send)


def _add_inspect_options(inspect: argparse.ArgumentParser) -> None:
    inspect.add_argument("bag", type=Path, help="with odometry, scans and tf")
    inspect.add_argument("--robot", metavar="PRESET", help="such as turtlebot3_burger")
    inspect.add_argument(
        "--radius",
        type=values.number(1e-3, 100),
        metavar="M",
        help="the robot's; it beats the preset's",
    )
    inspect.add_argument("--topic", help="the odometry topic, if there are several")
    inspect.add_argument(
        "--height", type=values.number(0.01, 10), metavar="M", help="the robot's, for point clouds"
    )
    for kind, what in (("scan", "laser"), ("cloud", "point cloud")):
        inspect.add_argument(
            f"--{kind}-topic",
            action="append",
            metavar="TOPIC",
            help=f"take only this {what}; it can be repeated, and '' is none",
        )
    _add_json_option(inspect)


def _add_report_options(report: argparse.ArgumentParser) -> None:
    report.add_argument("journal", type=Path, help="of a node, or of simulate or demo --journal")
    _add_json_option(report)
    report.add_argument("--out", type=Path, metavar="FILE.csv", help="write the shift as a table")
    _add_still_plot_option(report, "draw the shift")


def _add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object and nothing else"
    )


def _add_still_plot_option(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--plot",
        type=values.picture(_STILL_ENDINGS),
        metavar="FILE",
        help=f"{purpose}: {', '.join(_STILL_ENDINGS)}",
    )


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--robot",
        choices=PRESETS,
        metavar="PRESET",
        help=f"its limits, laser, wheels and a noisy localiser: {', '.join(PRESETS)}",
    )
    parser.add_argument(
        "--snr-db", type=values.number(0), metavar="X", help="add position noise, as in the paper"
    )
    parser.add_argument("--seed", type=values.whole(0), default=0, metavar="N", help="of the noise")
    parser.add_argument(
        "--duration",
        type=values.number(0),
        metavar="S",
        help="default: the longest formula's length",
    )
    _add_base_options(parser)


def _add_base_options(parser: argparse.ArgumentParser) -> None:
    base = parser.add_argument_group("a base that is driven as the node drives it")
    base.add_argument(
        "--drive", choices=("holonomic", "differential"), help="default: the mission's robot.drive"
    )
    base.add_argument(
        "--yaw",
        type=values.number(-7, 7),
        metavar="RAD",
        help="the heading at the start (default: the mission's robot.start_yaw)",
    )
    parser.set_defaults(start_yaw=0.0)  # --yaw, or else the mission's, once that is read
    base.add_argument("--lag", type=values.number(0, 10), metavar="S")
    base.add_argument("--input", choices=("cmd_vel", "cmd_accel"), help="the command that it takes")
    base.add_argument(
        "--bias", type=values.pull, metavar="X,Y", help="a steady pull in m/s^2, as of a slope"
    )
    base.add_argument("--dead-band", type=values.number(0, 10), metavar="M/S")
    base.add_argument("--max-angular-speed", type=values.number(0.01, 100), metavar="RAD/S")
    base.add_argument("--forward-only", action="store_true", default=None)


def _add_world_options(parser: argparse.ArgumentParser, has_laser_options: bool) -> None:
    world = parser.add_argument_group(
        "what is really there", "Each of these gives the robot a laser, and a driven base."
    )
    world.add_argument(
        "--world",
        type=find_map,
        metavar="FILE.yaml",
        help="the true map, objects with heights, or an example (default: the mission's map)",
    )
    world.add_argument(
        "--sensors",
        type=find_sensors,
        metavar="FILE.yaml",
        help="lasers, depth cameras and 3-D lidars in place of that laser, or an example",
    )
    world.add_argument(
        "--people",
        type=find_people,
        metavar="FILE.csv",
        help="rows of t,id,x,y, or the name of an example",
    )
    if not has_laser_options:
        return
    world.add_argument(
        "--laser", action="store_true", default=None, help="a laser, in the mission's own world"
    )
    world.add_argument(
        "--scan-angle",
        type=values.number(0.1, 6.3),
        metavar="RAD",
        help="its field of view, centred ahead (default: a full turn)",
    )
    world.add_argument(
        "--scan-range", type=values.number(0.1, 1000), metavar="M", help="its range (default 12)"
    )
    world.add_argument(
        "--scan-noise",
        type=values.number(0, 1),
        metavar="M",
        help="the standard deviation of its ranges (default 0.01)",
    )

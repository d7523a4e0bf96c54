"""`stl-mpc demo`."""

from __future__ import annotations

import argparse
import contextlib
import importlib.util
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from stl_mpc_ros.cli.base_options import planner_values, plant_values
from stl_mpc_ros.cli.gazebo_options import for_gazebo
from stl_mpc_ros.cli.outcome import Outcome
from stl_mpc_ros.cli.preset_options import localised
from stl_mpc_ros.cli.printing import tell
from stl_mpc_ros.cli.world_options import chosen_sensors, chosen_world
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.assessment import Contact, assess
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.times_of_day import local
from stl_mpc_ros.ros.entry import NO_ROS
from stl_mpc_ros.sim.gazebo.installation import find_gazebo
from stl_mpc_ros.sim.gazebo.verdict import with_contacts
from stl_mpc_ros.sim.scene.contact import assess_in
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.script import run_length
from stl_mpc_ros.sim.sensors.mounted import planner_parameters
from stl_mpc_ros.sim.start import check_start
from stl_mpc_ros.traces.recording import default_max_gap

if TYPE_CHECKING:  # they need ROS
    from stl_mpc_ros.ros.demo.recording import DemoRecording
    from stl_mpc_ros.ros.demo.watcher import Progress

_USUAL_SPEED = 3.0  # times real time

Values = dict[str, Any]


def run(mission: Mission, arguments: argparse.Namespace) -> Outcome:
    mission.start_state()
    is_gazebo = arguments.simulator == "gazebo"
    if is_gazebo:
        arguments = for_gazebo(arguments)
        check_start(mission)
        find_gazebo()  # without it, fail before any node has started
    steps = run_length(mission, arguments.event, arguments.duration, arguments.signal)
    may_go_on = arguments.duration is None and not mission.is_foreseeable
    world = chosen_world(mission, arguments, steps * mission.dt)
    require_ros()
    from stl_mpc_ros.ros.demo.run import run_demo

    planner, robot = node_values(mission, arguments)
    announce("the planner node", "the simulated robot", arguments, robot)
    with (
        progress_bar(steps * mission.dt or mission.dt, may_go_on) as progress,
        localised(mission, arguments) as for_nodes,
    ):
        recording, runs = run_demo(
            for_nodes,
            arguments.event,
            steps * mission.dt,
            planner,
            robot,
            progress,
            arguments.signal,
            may_go_on,
            arguments.simulator,
        )
    if may_go_on:
        steps = recording.last_step
    elif arguments.duration is None:
        # Each task's clock starts when its event arrives, which is a little after it was due.
        steps = max([steps, *(run.start + run.task.specification.steps for run in runs)])
    outcome = judged(mission, world, recording, runs, steps)
    if is_gazebo:
        outcome.fields["contacts"] = contact_fields(recording.contacts)
        outcome.lines.append(contacts_line(recording.contacts))
    return outcome


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(NO_ROS)


def announce(nodes: str, robots: str, arguments: argparse.Namespace, robot: Values) -> None:
    # Gazebo may well be slower than it is asked to be.
    simulator, at = ("Gazebo", "at up to") if arguments.simulator == "gazebo" else (robots, "at")
    pace = "in lockstep" if arguments.lockstep else f"{at} {robot['clock_speed']:g} times real time"
    tell(f"starting {nodes} and {simulator}, {pace}")


def node_values(mission: Mission, arguments: argparse.Namespace) -> tuple[Values, Values]:
    """The parameters of the planner's node, and of the simulator's."""
    planner = planner_values(arguments, mission) | {"lockstep": arguments.lockstep}
    if sensors := chosen_sensors(arguments):
        planner |= {"scan_pose": None, **planner_parameters(sensors)}
    planner["height"] = mission.robot.height  # which may be more than the preset's
    planner["journal"] = arguments.journal and str(arguments.journal.absolute())
    if mission.epoch:
        planner["start_time"] = local(mission.epoch, mission.timezone).strftime("%H:%M:%S")
    return planner, _robot_values(arguments)


def _robot_values(arguments: argparse.Namespace) -> Values:
    speed = arguments.speed or (0.0 if arguments.lockstep else _USUAL_SPEED)
    files = {name: getattr(arguments, name) for name in ("world", "people", "sensors")}
    return (
        plant_values(arguments, arguments.seed)
        | {"start_yaw": arguments.yaw, "clock_speed": speed, "lockstep": arguments.lockstep}
        | {"robot": arguments.robot}
        | {name: str(path.absolute()) for name, path in files.items() if path is not None}
    )


@contextlib.contextmanager
def progress_bar(total: float, may_go_on: bool) -> Iterator[Progress]:
    layout, pace = "{bar:30} {n:.1f} of {total:g} s{postfix}", 0.1 if sys.stderr.isatty() else 2.0
    with tqdm(total=total, bar_format=layout, mininterval=pace, delay=0.1, leave=False) as bar:

        def progress(seconds: float, position: complex) -> None:
            bar.set_postfix_str(f"at ({position.real:.1f}, {position.imag:.1f})", refresh=False)
            if may_go_on:
                bar.total = max(total, math.ceil(seconds))
            bar.update(seconds - bar.n)

        yield progress


def judged(
    mission: Mission,
    world: World | None,
    recording: DemoRecording,
    runs: Mapping[Activation, str],
    last_step: int,
) -> Outcome:
    """From the simulator's truth. `runs` has the fault, if any, that the planner gave for each."""
    trace = recording.trace(mission.dt, default_max_gap(mission.dt)).part(0, last_step + 1)
    if mission.keeps_readings:
        trace = replace(trace, readings=recording.sampled_readings(mission, len(trace)))
    if mission.needs_yaw:
        probes = np.arange(len(trace) - 1)[:, None] + np.arange(1, trace.per_step) / trace.per_step
        trace = replace(trace, yaws_between=recording.true_yaws_at(probes * mission.dt))
    runs = {run: reason for run, reason in runs.items() if run.start < len(trace)}
    if world is None:
        assessment = assess(mission, trace, runs)
    else:
        world = replace(world, people=world.people.sooner(recording.people_lead))
        assessment = assess_in(world, mission, trace, runs, recording.busy_steps)
    assessment = with_contacts(assessment, recording.contacts, trace, recording.busy_steps)
    faults = [f"task '{run.task.name}': {reason}" for run, reason in runs.items() if reason]
    outcome = Outcome(trace, assessment.doubting(runs.get), lines=faults, world=world)
    if faults:  # or else the reason is a contact, if there was one
        outcome.fields["reason"] = "; ".join(faults)
    return outcome


def contact_fields(contacts: Sequence[Contact]) -> dict[str, float]:
    return {name: round(time, 3) for name, time in contacts}


def contacts_line(contacts: Sequence[Contact]) -> str:
    listed = ", ".join(f"{name} at {time:.2f} s" for name, time in contacts)
    return f"Gazebo reports {f'contact with {listed}' if listed else 'no contact'}"

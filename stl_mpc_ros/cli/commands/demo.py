"""`stl-mpc demo`."""

from __future__ import annotations

import argparse
import importlib.util
import math
import sys
from collections.abc import Sequence
from dataclasses import replace

from tqdm import tqdm

from stl_mpc_ros.cli.base_options import planner_values, plant_values
from stl_mpc_ros.cli.gazebo_options import for_gazebo
from stl_mpc_ros.cli.outcome import Outcome, tell
from stl_mpc_ros.cli.start import check_start
from stl_mpc_ros.cli.world_options import chosen_world
from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.assessment import Contact, assess
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.ros.entry import NO_ROS
from stl_mpc_ros.sim.gazebo.installation import find_gazebo
from stl_mpc_ros.sim.gazebo.verdict import with_contacts
from stl_mpc_ros.sim.scene.contact import assess_in
from stl_mpc_ros.sim.script import run_length
from stl_mpc_ros.traces.recording import default_max_gap

_USUAL_SPEED = 3.0  # times real time


def run(mission: Mission, arguments: argparse.Namespace) -> Outcome:
    mission.start_state()
    is_gazebo = arguments.simulator == "gazebo"
    if is_gazebo:
        arguments = for_gazebo(arguments)
        check_start(mission)
        find_gazebo()
    steps = run_length(mission, arguments.event, arguments.duration, arguments.signal)
    may_go_on = arguments.duration is None and not mission.is_foreseeable
    world = chosen_world(mission, arguments, steps * mission.dt)
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(NO_ROS)
    from stl_mpc_ros.ros.demo.run import run_demo

    robot = plant_values(arguments, arguments.seed)
    speed = arguments.speed or (0.0 if arguments.lockstep else _USUAL_SPEED)
    robot |= {"start_yaw": arguments.yaw or 0.0, "clock_speed": speed}
    robot |= {"lockstep": arguments.lockstep}
    files = {"world": arguments.world, "people": arguments.people}
    robot |= {name: str(path.absolute()) for name, path in files.items() if path is not None}
    manner = "in lockstep" if arguments.lockstep else f"at {speed:g} times real time"
    simulator = "Gazebo" if is_gazebo else "the simulated robot"
    tell(f"starting the planner node and {simulator}, {manner}")
    layout, pace = "{bar:30} {n:.1f} of {total:g} s{postfix}", 0.1 if sys.stderr.isatty() else 2.0
    with tqdm(
        total=steps * mission.dt or mission.dt,
        bar_format=layout,
        mininterval=pace,
        delay=0.1,
        leave=False,
    ) as bar:

        def progress(seconds: float, position: complex) -> None:
            bar.set_postfix_str(f"at ({position.real:.1f}, {position.imag:.1f})", refresh=False)
            if may_go_on:
                bar.total = max(steps * mission.dt, math.ceil(seconds), mission.dt)
            bar.update(seconds - bar.n)

        planner = planner_values(arguments) | {"lockstep": arguments.lockstep}
        recording, runs = run_demo(
            mission,
            arguments.event,
            steps * mission.dt,
            planner,
            robot,
            progress,
            arguments.signal,
            may_go_on,
            arguments.simulator,
        )
    trace = recording.trace(mission.dt, default_max_gap(mission.dt))
    # Each task's clock starts when its event arrives, which is a little after it was due.
    last = max(
        [
            steps,
            *(
                run.start + run.task.specification.steps
                for run in runs
                if arguments.duration is None
            ),
        ]
    )
    trace = trace.part(0, (recording.last_step if may_go_on else last) + 1)
    if mission.signals or not mission.is_foreseeable:
        trace = replace(trace, readings=recording.sampled_readings(mission, len(trace)))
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
    if is_gazebo:
        _list_contacts(outcome, recording.contacts)
    return outcome


def _list_contacts(outcome: Outcome, contacts: Sequence[Contact]) -> None:
    outcome.fields["contacts"] = {name: round(time, 3) for name, time in contacts}
    listed = ", ".join(f"{name} at {time:.2f} s" for name, time in contacts)
    outcome.lines.append(f"Gazebo reports {f'contact with {listed}' if listed else 'no contact'}")

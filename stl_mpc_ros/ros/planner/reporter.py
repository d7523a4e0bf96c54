"""Publishes and logs all that the planner has to tell, from its plan to its diagnostics."""

from __future__ import annotations

import cmath
import json
from collections.abc import Collection

from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from stl_mpc_ros.arrays import POSITION
from stl_mpc_ros.control.messages import Command
from stl_mpc_ros.diagnostics import Diagnostic, Level
from stl_mpc_ros.errors import plain
from stl_mpc_ros.mission.ledger import Kind
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.robot.solver.worker import SHUT_DOWN
from stl_mpc_ros.ros.answers import AnswerTopics
from stl_mpc_ros.ros.conversions import (
    arrival_message,
    path_message,
    step_message,
)
from stl_mpc_ros.ros.planner.markers import SceneMarkers
from stl_mpc_ros.ros.status import StatusTopic
from stl_mpc_ros.ros.topics import QUEUE, latched
from stl_mpc_ros.sensing.perception import Perception
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.tracked_obstacles import TrackedObstacles

_PICTURE_PERIOD = 0.2  # s


class Reporter:
    def __init__(self, node: Node, label: str = "") -> None:
        """`label` is for its diagnostic status."""
        self._log = node.get_logger()
        self._plan = node.create_publisher(Path, "plan", latched())
        self._markers = node.create_publisher(MarkerArray, "markers", latched())
        self._answers, self._status = AnswerTopics(node, QUEUE), StatusTopic(node, label)
        self._arrival = node.create_publisher(String, "~/arrival", latched(QUEUE))
        self._at_risk = node.create_publisher(String, "~/at_risk", latched(QUEUE))
        self._step = node.create_publisher(String, "~/step", QUEUE)
        self._latest = Reply()
        self._scene: SceneMarkers | None = None
        self._drawn_at = -_PICTURE_PERIOD
        self._given_up: Collection[str] = ()
        self._warned: set[str] = set()  # the running tasks that were said to be at risk
        self._orders: dict[str, str] = {}  # the id of each added task's order
        self._headings: dict[str, dict[str, float]] = {}  # of each added task, by region

    def show(self, mission: Mission, frame: str) -> None:
        """Draw the mission's regions, if they are not drawn yet."""
        if self._scene is None or not self._scene.is_of(mission, frame):
            self._scene = SceneMarkers(mission, frame)
            self._markers.publish(self._scene.markers(None, ()))

    def show_perception(self, perception: Perception, now: float | None) -> None:
        """Draw the laser's obstacles. `now` is None while it is blind, and tracks nothing."""
        scene, reply = self._scene, self._latest
        if scene is None or perception.sweep is None or not self._markers.get_subscription_count():
            return
        scene.set_obstacles(
            perception.obstacle_points,
            TrackedObstacles() if now is None else perception.tracked_obstacles(now),
            perception.sweep.centre,
        )
        if reply.command is None or not reply.command.active:  # else drawn with the next plan
            robot = Pose(perception.sweep.centre, cmath.phase(perception.sweep.heading))
            self._markers.publish(scene.markers(robot, ()))

    def reply(self, reply: Reply, sample_time: float) -> None:
        for event, tasks in reply.started:
            outcome = f"starts {', '.join(tasks)}" if tasks else "is ignored: its task is running"
            self._log.info(f"event '{event}' {outcome}")
        for warning in reply.warnings:
            self._answers.warn(warning)
        for admission in reply.admissions:
            self._answers.publish_admission(admission)
        for entry in reply.entries:
            if entry.kind is Kind.ADDED and entry.task is not None:
                self._headings[entry.name] = entry.task.headings
                self._orders[entry.name] = entry.task.order
            elif entry.kind is Kind.FORGOTTEN:
                self._headings.pop(entry.name, None)
                self._orders.pop(entry.name, None)
        if reply.command is not None:
            self._publish_stops(reply.command, sample_time)
        clocks = reply.command.clocks if reply.command else {}
        for result, age in reply.results:
            goes_on = result.task in clocks and clocks[result.task].start == result.first_step
            self._warned.discard(result.task)
            self._answers.publish_result(
                result, sample_time - age, None if goes_on else sample_time
            )
        if reply.error == SHUT_DOWN or reply.is_recovered:  # the results or the stack say it
            return
        if reply.error:
            self._status.log_new([_failure(reply)])
        if not (reply.command or reply.results or reply.error or self._latest.error):
            return  # the last plan still stands
        self._latest, command = reply, reply.command
        if command is None:
            return
        if self._step.get_subscription_count():
            self._step.publish(step_message(command, sample_time))
        for label in command.given_up:
            if label not in self._given_up:
                self._log.warning(f"the plan cannot meet '{label}'")
        self._given_up = command.given_up
        is_due = abs(sample_time - self._drawn_at) >= _PICTURE_PERIOD or not command.active
        if self._scene is not None and is_due:
            scene, self._drawn_at = self._scene, sample_time
            self._plan.publish(
                path_message(command.states, sample_time, scene.mission.dt, scene.frame)
            )
            robot = Pose(complex(*command.states[0, POSITION]), command.yaw)
            self._markers.publish(scene.markers(robot, reply.status.visits, self._headings))

    def diagnose(
        self,
        now: float,
        state: str,
        diagnostics: Collection[Diagnostic],
        pilot: Pilot | None = None,
    ) -> None:
        reply = self._latest
        diagnostics = [*diagnostics, *([_failure(reply)] if reply.error else [])]
        self._status.log_new(diagnostics)
        given_up = reply.command.given_up if reply.command else ()
        notes = [*diagnostics, *(Diagnostic(f"cannot meet '{label}'") for label in given_up)]
        values = {
            "state": state,
            "events": json.dumps(pilot.events if pilot else []),
            "commanding": json.dumps(pilot is not None and not pilot.is_silent),
            "slack": f"{reply.command.slack if reply.command else 0:.6g}",
            "solve_time_ms": f"{reply.solve_seconds * 1e3:.3f}",
            "given_up": "; ".join(given_up),
            **{
                f"robustness/{task}": f"{value:.6g}"
                for task, value in reply.status.robustness.items()
            },
            **{f"finish_in/{task}": f"{left:.6g}" for task, left in reply.status.finish_in.items()},
        }
        if pilot is not None:
            values["load"] = f"{pilot.ledger.load:g}"
        if reply.command is not None and reply.command.charge is not None:
            values["charge"] = f"{reply.command.charge:.3f}"
        values["activity"] = reply.command.activity.value if reply.command else "idle"
        self._status.publish(now, notes, values)

    def _publish_stops(self, command: Command, now: float) -> None:
        """The arrivals, and the promises that have come to be at risk."""
        for notice in command.arrivals:
            self._arrival.publish(arrival_message(notice))
            if notice.action is not None:
                asked = f"asks for '{notice.action}' at '{notice.goal}', with the id {notice.id}"
                self._log.info(plain(f"task '{notice.task}' {asked}"))
        for task in sorted(command.at_risk.keys() - self._warned):
            order, reason = self._orders.get(task) or None, command.at_risk[task]
            fields = {"task": task, "order": order, "time": now, "reason": reason}
            self._at_risk.publish(String(data=json.dumps(fields)))
            self._warned.add(task)


def _failure(reply: Reply) -> Diagnostic:
    return Diagnostic(f"the solver failed: {reply.error}", Level.ERROR)

"""All that the planner node tells of its work: log lines, plan, markers, results, diagnostics."""

from __future__ import annotations

from collections.abc import Collection

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.robot.service import Reply
from stl_mpc_ros.ros.conversions import header, path_message, result_message
from stl_mpc_ros.ros.markers import Scene
from stl_mpc_ros.ros.topics import QUEUE, latched

_PICTURE_PERIOD = 0.2  # s


class Reporter:
    def __init__(self, node: Node) -> None:
        self._node, self._log = node, node.get_logger()
        self._plan = node.create_publisher(Path, "plan", latched())
        self._markers = node.create_publisher(MarkerArray, "markers", latched())
        self._result = node.create_publisher(String, "~/result", latched(QUEUE))
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", QUEUE)
        self._latest = Reply()
        self._scene: Scene | None = None
        self._drawn_at = -_PICTURE_PERIOD
        self._troubles: Collection[str] = ()
        self._given_up: Collection[str] = ()

    def show(self, mission: Mission, frame: str) -> None:
        """Draw the mission's regions, if they are not drawn yet."""
        if self._scene is None or (self._scene.mission.regions, self._scene.frame) != (
            mission.regions,
            frame,
        ):
            self._scene = Scene(mission, frame)
            self._markers.publish(self._scene.markers(None, ()))

    def reply(self, reply: Reply, sample_time: float) -> None:
        for event, tasks in reply.started:
            outcome = f"starts {', '.join(tasks)}" if tasks else "is ignored: its task is running"
            self._log.info(f"event '{event}' {outcome}")
        for result, age in reply.results:
            self._result.publish(result_message(result, sample_time - age))
            self._log.info(
                f"task '{result.task}': {result.verdict.value}, robustness {result.robustness:.3f}"
            )
        if reply.error and reply.error != self._latest.error:
            self._log.error(f"the solver failed: {reply.error}")
        self._latest, command = reply, reply.command
        if command is None:
            return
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
            self._markers.publish(
                scene.markers(complex(*command.states[0, ::2]), reply.status.visits)
            )

    def diagnose(self, now: float, state: str, troubles: Collection[str], is_error: bool) -> None:
        """Each trouble is logged when it first appears."""
        troubles = [trouble for trouble in troubles if trouble]
        for trouble in troubles:
            if trouble not in self._troubles:
                self._log.warning(trouble)
        self._troubles, reply = troubles, self._latest
        given_up = reply.command.given_up if reply.command else ()
        notes = [*troubles, *filter(None, [reply.error]), *(f"cannot meet '{g}'" for g in given_up)]
        level = DiagnosticStatus.WARN if notes else DiagnosticStatus.OK
        values = {
            "state": state,
            "slack": f"{reply.command.slack if reply.command else 0:.6g}",
            "solve_time_ms": f"{reply.solve_seconds * 1e3:.3f}",
            "given_up": "; ".join(given_up),
            **{
                f"robustness/{task}": f"{value:.6g}"
                for task, value in reply.status.robustness.items()
            },
        }
        name = f"{self._node.get_namespace()}/{self._node.get_name()}".lstrip("/")
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if is_error or reply.error else level,
            name=name,
            hardware_id=name,
            message="; ".join(notes) or state,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._diagnostics.publish(DiagnosticArray(header=header(now, ""), status=[status]))

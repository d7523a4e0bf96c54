"""Writes a goal as an STL task, offers it to the pilot, and collects the replies about it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from stl_mpc_ros.control.messages import Admission, Command, Status, TaskResult
from stl_mpc_ros.mission.model import Heading, Task
from stl_mpc_ros.mission.parsing.tasks import task_of
from stl_mpc_ros.robot.nav2.goal_poses import GoalPose
from stl_mpc_ros.robot.nav2.goals import GoalSettings
from stl_mpc_ros.robot.pilot import Pilot
from stl_mpc_ros.robot.solver.service import Reply
from stl_mpc_ros.world.shapes import Circle


class GoalTask:
    def __init__(self, pilot: Pilot, settings: GoalSettings) -> None:
        self._pilot, self._settings = pilot, settings
        self._names = (f"nav2_goal_{number}" for number in itertools.count(1))
        self.command: Command | None = None  # the controller's latest, for all tasks
        self.status = Status({}, ())
        self.name = ""  # empty while there is no task
        self.admission: Admission | None = None
        self.result: TaskResult | None = None

    @property
    def is_unanswered(self) -> bool:
        return bool(self.name) and self.admission is None and self.result is None

    @property
    def is_blocked(self) -> bool:
        return self.command is not None and self._is_among(self.command.blocked)

    @property
    def is_given_up(self) -> bool:
        return self.command is not None and self._is_among(self.command.given_up)

    @property
    def has_other_goals(self) -> bool:
        """Whether the robot has somewhere to go for another task."""
        return any(each.task != self.name for each in self.status.visits)

    def offer(self, poses: Sequence[GoalPose], dwell: float, now: float) -> None:
        """Replace the last task. The robot follows the old plan until it has a new one."""
        self.withdraw(is_replaced=True)
        taken = {each.name for each in (*self._pilot.mission.tasks, *self._pilot.added)}
        self._begin(next(name for name in self._names if name not in taken))
        self._pilot.offer([self._task(poses, dwell)], now)

    def withdraw(self, is_replaced: bool = False) -> None:
        name = self.name
        self._begin("")
        if any(each.name == name for each in self._pilot.added):
            self._pilot.cancel_task(name, is_replaced)

    def on_reply(self, reply: Reply) -> None:
        if reply.command is not None:
            self.command, self.status = reply.command, reply.status
        if self.name:
            self.admission = next(
                (each for each in reply.admissions if each.task == self.name), self.admission
            )
            self.result = next((r for r, _ in reply.results if r.task == self.name), self.result)

    def _begin(self, name: str) -> None:
        self.name, self.admission, self.result = name, None, None

    def _is_among(self, labels: Sequence[str]) -> bool:
        return any(each.startswith(f"{self.name}: ") for each in labels)

    def _task(self, poses: Sequence[GoalPose], dwell: float) -> Task:
        mission, settings = self._pilot.mission, self._settings
        names = [*(f"via_{number}" for number in range(1, len(poses))), "goal"]
        regions = {
            name: Circle((each.position.real, each.position.imag), settings.xy_goal_tolerance)
            for name, each in zip(names, poses, strict=True)
        }
        yaw, tolerance = poses[-1].yaw, settings.yaw_goal_tolerance
        has_heading = yaw is not None and tolerance < math.pi
        headings = {"goal": Heading(yaw or 0.0, tolerance)} if has_heading else {}
        # With no dwell, a robot that has more to do would only brush the goal.
        dwell_steps = max(math.ceil(dwell / mission.dt - 1e-9), 1)
        stand, vias = f"G[0,{dwell_steps * mission.dt:.9f}] goal", names[:-1]
        text = f"sequence({', '.join(vias)}, {stand})" if vias else f"F {stand}"
        priority = min([0, *(each.priority for each in mission.tasks)])
        world = replace(mission, regions=regions, headings=headings, outline_zones=(), signals=())
        return task_of(self.name, text, world, priority)

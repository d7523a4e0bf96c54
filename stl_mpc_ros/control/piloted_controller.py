"""The controller with what only a robot's pilot or a simulator needs of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from stl_mpc_ros.control.branch_repair import ReplanReason
from stl_mpc_ros.control.controller import Controller
from stl_mpc_ros.control.messages import Admission, Constraint, Sighting, Uncertainty
from stl_mpc_ros.mission.ledger import Entry, Kind, Listener, TaskLedger
from stl_mpc_ros.mission.model import Mission, Task
from stl_mpc_ros.model.robot import RobotModel


class PilotedController(Controller):
    def __init__(
        self, mission: Mission, listener: Listener = lambda _: None, seed: int = 0
    ) -> None:
        """The `listener` gets each entry in the ledger."""
        self._listener = listener
        self.time: float | None = None  # of the next state, by the caller's clock
        super().__init__(mission, seed)

    @property
    def ledger(self) -> TaskLedger:
        return self._task_manager.ledger

    def take_over(self, earlier: TaskLedger) -> None:
        """From a controller that was lost, and all of whose tasks have been ended since."""
        self.cancel()
        for name in earlier.lifted:
            self.cancel(name)
        for name, verdict in earlier.ended.items():
            self._task_manager.dispatcher.record(Kind.ENDED, name, verdict=verdict)

    def offer(self, tasks: Sequence[Task], has_fresh_state: bool = True) -> list[Admission]:
        return self._admissions.offer(tasks, has_fresh_state)

    def set_robot(self, robot: RobotModel) -> None:
        self._set_mission(replace(self.mission, robot=robot), ReplanReason.CHANGE)

    def see(self, sighting: Sighting) -> None:
        """Before each step, and after any change of the map or the robot."""
        self._replanner.see(sighting)

    def constraints(self) -> tuple[Constraint, ...] | None:
        return self._replanner.constraints()

    def doubt(self, uncertainty: Uncertainty) -> None:
        self._task_manager.note_uncertainty(uncertainty)

    def measure_clearance(self, gap: float) -> None:
        self._task_manager.measure_clearance(gap)

    def _time(self) -> float:
        return super()._time() if self.time is None else self.time

    def _on_entry(self, entry: Entry) -> None:
        self._listener(entry)

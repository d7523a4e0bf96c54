"""When a team's run is over, if it has no duration."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from stl_mpc_ros.fleet.traffic.settings import TrafficSettings
from stl_mpc_ros.limits import MAX_RUN_STEPS
from stl_mpc_ros.mission.activations import Activation, first_step_from
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.sim.team.crew import TeamRobot
from stl_mpc_ros.sim.team.host import Host
from stl_mpc_ros.world.frames import AT_REST

_MAX_WAIT_AT_REST = 30.0  # s past all deadlines, for a task that something holds up
_MAX_WAIT = 600.0  # s, even if robots keep moving
_TURNING = 0.02  # rad/s


class Ending:
    """It is over once nothing more comes from outside, no task is left, and the robots stand. A
    task for all time counts for its horizon, as it does for one robot."""

    def __init__(self, team: Mission, last_input: int, inputs: int) -> None:
        """`last_input` is the step of the last of so many events, signals, orders and the like."""
        self._team, self._last_input, self._most_runs = team, last_input, inputs + 1
        traffic = TrafficSettings().scaled_for(team)
        settling = 2 * traffic.turnaround  # of rest, in which another robot would have set off
        aftermath = traffic.lingering + settling  # after the last task, likewise to park
        self._settling, self._aftermath, self._wait_at_rest, self._wait = (
            max(first_step_from(seconds, team.dt), 4)
            for seconds in (settling, aftermath, _MAX_WAIT_AT_REST, _MAX_WAIT)
        )
        self._starts: dict[tuple[str, str], int] = {}  # of the latest run, by robot and task
        self._runs: Counter[tuple[str, str]] = Counter()
        self._latest = last_input  # the latest deadline that there has been
        self._worked_at = self._moved_at = 0

    def is_over(self, step: int, robots: Mapping[str, TeamRobot], host: Host) -> bool:
        is_due = is_endless = has_work = False
        # A task that names no robot is judged at its deadline, even if no robot has it.
        endless_parts: tuple[str, ...] = ()
        for (name, is_accepted), run in host.log.unmet.items():
            if not run.task.is_standing_rule:
                is_due |= step < self._deadline("", run)
                if is_accepted and run.specification.endless:
                    is_endless, endless_parts = True, (*endless_parts, f"{name}/")
        for name, robot in robots.items():
            truth = robot.truth
            is_acting = robot.script.is_acting and not robot.is_broken
            if abs(truth.velocity) > AT_REST or abs(truth.turn_rate) > _TURNING or is_acting:
                self._moved_at = step
            for run in robot.script.running:
                if run.task.is_standing_rule or run.task.name.startswith(endless_parts):
                    continue
                is_due |= step < self._deadline(name, run)
                is_endless |= run.specification.endless
                has_work |= not run.specification.endless
        if has_work or is_due or not (host.is_idle or is_endless):
            self._worked_at = step
        if step < self._last_input:
            return False
        if step >= min(self._latest + self._wait, MAX_RUN_STEPS):
            return True
        at_rest = step - max(self._moved_at, self._last_input)
        if step - max(self._worked_at, self._last_input) >= self._aftermath:
            return is_endless or at_rest >= self._settling
        return not is_due and at_rest >= self._wait_at_rest

    def _deadline(self, robot: str, run: Activation) -> float:
        """The step of its last one. Tasks that start each other for ever do not prolong the run."""
        key, specification = (robot, run.task.name), run.specification
        self._runs[key] += self._starts.get(key) != run.start
        self._starts[key] = run.start
        steps = self._team.steps_of(run.task) if specification.endless else specification.steps
        deadline = run.clock.real(run.start + steps)
        if run.clock.is_stopped:
            return 0
        if self._runs[key] <= self._most_runs:
            self._latest = max(self._latest, int(deadline))
        return deadline

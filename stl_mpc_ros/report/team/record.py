"""A team's run or recording, with all that is read from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from stl_mpc_ros.arrays import Floats
from stl_mpc_ros.mission.activations import Activation
from stl_mpc_ros.mission.assessment import Assessment
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mission.team_assessment import TeamAssessment
from stl_mpc_ros.report.team.joint_visits import joint_arrivals
from stl_mpc_ros.report.visits import Arrival, arrivals
from stl_mpc_ros.report.waits import ObservedWait, waits
from stl_mpc_ros.sim.scene.world import World
from stl_mpc_ros.sim.team.run import TeamRun
from stl_mpc_ros.sim.team.waits import TrafficWait
from stl_mpc_ros.stl.semantics.monitor import Judgement, Verdict
from stl_mpc_ros.stl.trace import Trace


@dataclass(frozen=True, eq=False)
class RobotRecord:
    mission: Mission  # as this robot sees it
    trace: Trace
    inputs: Floats
    assessment: Assessment
    waits: Sequence[TrafficWait] = ()  # for other robots
    # Its part in the team's formulas, which TeamRecord fills in: the goals that it reached, and the
    # runs that it helped to meet, or could have.
    joint_arrivals: list[Arrival] = field(default_factory=list, init=False)
    joint_runs: list[tuple[Activation, Judgement]] = field(default_factory=list, init=False)

    @cached_property
    def with_all_tasks(self) -> Mission:
        """Its mission, with the tasks that it was given during the run."""
        given = (run.task for run, _ in self.assessment.runs if run.task.is_unassigned)
        return replace(self.mission, tasks=(*self.mission.tasks, *dict.fromkeys(given)))

    @cached_property
    def arrivals(self) -> list[Arrival]:
        name = self.mission.robot_name
        own = (replace(each, robot=name) for each in arrivals(self.assessment, self.trace))
        return sorted([*own, *self.joint_arrivals], key=lambda each: each.time)

    @cached_property
    def signal_waits(self) -> list[ObservedWait]:
        return waits(self.with_all_tasks, self.assessment, self.trace)

    @property
    def seconds_waited(self) -> dict[str, float]:
        """By the robot that it waited for, with the longest first."""
        totals: dict[str, float] = {}
        for each in self.waits:
            totals[each.whom] = totals.get(each.whom, 0.0) + each.end - each.start
        return {whom: round(s, 6) for whom, s in sorted(totals.items(), key=lambda e: -e[1])}


@dataclass(frozen=True, eq=False)
class TeamRecord:
    team: Mission
    robots: Mapping[str, RobotRecord]  # whose traces are of one length
    assessment: TeamAssessment
    is_simulated: bool = False  # a recording does not say who waited for whom
    world: World | None = None  # what was really there, if the robots had lasers

    @classmethod
    def of(
        cls,
        team: Mission,
        views: Mapping[str, Mission],
        run: TeamRun,
        assessment: TeamAssessment,
        world: World | None = None,
    ) -> TeamRecord:
        robots = {}
        for name, view in views.items():
            own, waited = run.runs[name], run.waits.get(name, ())
            robots[name] = RobotRecord(view, own.trace, own.inputs, assessment.robots[name], waited)
        return cls(team, robots, assessment, True, world)

    def __post_init__(self) -> None:
        traces = {name: each.trace for name, each in self.robots.items()}
        for run, judgement in self.assessment.joint.runs:
            joint = self.assessment.joint_traces[run.task]
            found = dict.fromkeys(joint_arrivals(run, joint, traces))
            atoms = (each for each in run.specification.counts if not each.is_limit)
            able = {name for each in atoms for name in each.robots}
            is_met = judgement.verdict is Verdict.SATISFIED
            for name in {each.robot for each in found} if is_met else able:
                self.robots[name].joint_runs.append((run, judgement))
            for each in found:
                self.robots[each.robot].joint_arrivals.append(each)

    @property
    def end(self) -> float:
        return (max(len(each.trace) for each in self.robots.values()) - 1) * self.team.dt

    @cached_property
    def arrivals(self) -> list[Arrival]:
        found = (each for robot in self.robots.values() for each in robot.arrivals)
        return sorted(found, key=lambda each: each.time)

"""Where a mission's robot can get to, and how soon. Every answer is optimistic, as proofs need."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from stl_mpc_ros.arrays import POSITION, Bools, Floats, Ints
from stl_mpc_ros.mission.model import Mission
from stl_mpc_ros.mpc.proofs.necessary_conditions import NecessaryCondition
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.docks import dock_at
from stl_mpc_ros.world.frames import Pose
from stl_mpc_ros.world.free_cells import FreeCells, PathLengths
from stl_mpc_ros.world.geometry import bounding_box, corners

Rules = tuple[NecessaryCondition, ...]

_ROUNDING = 1e-5  # m, and share of a limit, that a solver may take beyond what is allowed


class Reachability:
    """The robot has its own radius here, without the gap that plans keep."""

    def __init__(
        self,
        mission: Mission,
        necessary_conditions: Sequence[NecessaryCondition],
        places: Sequence[Condition] = (),
    ) -> None:
        """Its cells cover the conditions, and these other `places`."""
        self.mission = mission
        self.system = mission.system
        self._necessary, self._places = necessary_conditions, places
        self.start = mission.start_state()[POSITION]
        # A rule that is checked only at the samples can be jumped, so it bars no path.
        self._rules = [
            each for each in necessary_conditions if each.is_rule and mission.between_samples
        ]
        self._allowed: dict[Condition, Bools] = {}
        self._paths: dict[Rules, PathLengths] = {}
        self._gaps: dict[tuple[Rules, float], Floats] = {}
        self._blocks: dict[Condition, Ints] = {}

    @cached_property
    def cells(self) -> FreeCells:
        conditions = [*self._places, *(each.condition for each in self._necessary)]
        conditions += [each.guard for each in self._necessary if each.guard is not None]
        boxes = [box for each in conditions if (box := bounding_box(each)) is not None]
        landmarks = np.concatenate([[self.start], *boxes, *map(corners, conditions)])
        return FreeCells(self.mission.obstacles, self.start, landmarks)

    @cached_property
    def of_a_point(self) -> Reachability:
        """For a robot of no size. One that starts in a dock starts from its approach."""
        robot, start = self.mission.robot, self.mission.robot.start
        if dock := dock_at(Pose(complex(*self.start), math.nan), self.mission.docks):
            start = dock.entry.position.real, dock.entry.position.imag
        robot = replace(robot, radius=0.0, corners=(), start=start)
        point = replace(self.mission, robot=robot, outline_zones=())
        return Reachability(point, self._necessary, self._places)

    def rules_until(self, step: int) -> Rules:
        return tuple(each for each in self._rules if each.last >= step)

    def passable(self, held: Sequence[Condition]) -> Bools:
        mask = self.cells.free.copy()
        for each in held:
            if each not in self._allowed:
                self._allowed[each] = self.cells.where(each, self.cells.free)
            mask &= self._allowed[each]
        return mask

    def widest_gaps(self, rules: Rules, enough: float) -> Floats:
        """As the cells give them, where these rules allow the robot."""
        if (rules, enough) not in self._gaps:
            passable = self.passable([each.condition for each in rules])
            self._gaps[rules, enough] = self.cells.widest_gaps(passable, enough)
        return self._gaps[rules, enough]

    def where(self, goal: Condition, among: Bools) -> Bools:
        box = bounding_box(goal)
        return self.cells.where(goal, among, [] if box is None else [box])

    def may_reach(self, goals: Sequence[Condition], passable: Bools) -> list[bool]:
        reachable, is_enclosed = self.cells.reachable(passable)
        return [
            reachable is None
            or (bounding_box(goal) is None and not is_enclosed)  # it goes on beyond the cells
            or bool(self.where(goal, reachable).any())
            for goal in goals
        ]

    def straight_distance(self, goal: Condition, origin: Condition | None) -> float:
        """Metres between their boxes, in the speed limit's norm. No `origin` means the start."""
        first, second = self._box(origin), self._box(goal)
        separation = np.maximum(np.maximum(first[0] - second[1], second[0] - first[1]), 0.0)
        return float(self.system.length_of(separation))

    def distance(self, goal: Condition, origin: Condition | None, rules: Rules) -> float:
        """Metres by the shortest free path; infinite if there is none."""
        direct = self.straight_distance(goal, origin)
        if not (rules or self.mission.obstacles):
            return direct
        if rules not in self._paths:
            passable = self.passable([each.condition for each in rules])
            if not self.cells.is_walled:
                # A path that leaves the cells is no shorter than one along their edge.
                passable[[0, -1]] = passable[:, [0, -1]] = True
            self._paths[rules] = self.cells.path_lengths(passable, self.system.round_speed)
        paths = self._paths[rules]
        for each in (goal, origin):
            if each is not None and each not in self._blocks:
                self._blocks[each] = paths.blocks(self.where(each, self.cells.free))
        sources = None if origin is None else self._blocks[origin]
        return max(direct, paths.between(sources, self._blocks[goal]))

    def steps_for(self, metres: float) -> int:
        """The fewest steps for a distance at top speed. Any distance takes at least one."""
        if metres <= _ROUNDING:
            return 0
        return max(self._steps((metres - _ROUNDING) / self.system.max_speed), 1)

    def steps_from_rest(self, metres: float) -> int:
        system = self.system
        metres = max(metres - _ROUNDING, 0.0)
        acceleration = system.max_acceleration * (math.sqrt(2) if system.round_speed else 1.0)
        peak = min(math.sqrt(2 * acceleration * metres), system.max_speed)
        return self._steps(metres / peak + peak / (2 * acceleration)) if peak else 0

    def _steps(self, seconds: float) -> int:
        return math.ceil(seconds / self.system.dt * (1 - _ROUNDING))

    def _box(self, place: Condition | None) -> Floats:
        box = np.array([self.start] * 2) if place is None else bounding_box(place)
        assert box is not None
        return box

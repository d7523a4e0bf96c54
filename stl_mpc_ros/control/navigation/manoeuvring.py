"""Carries out a manoeuvre move by move, and counts the tries at each dock."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import Floats, as_columns
from stl_mpc_ros.routing.manoeuvres import approaches
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre, Move, turn_to
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.routing.manoeuvres.timing import ALIGNED, positions_by_step, progress, with_speeds
from stl_mpc_ros.routing.safe_intervals import TimedCondition
from stl_mpc_ros.routing.travel import Outset
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.world.docks import BERTH, Dock, dock_at
from stl_mpc_ros.world.frames import MOVING, Odometry, Pose, pose_difference, wrapped
from stl_mpc_ros.world.geometry import best_margin

NO_WAY_BACK = (
    "a goal is out of reach; the robot may not reverse, or no sensor covers its rear, so it cannot "
    "back out of a place where it has no room to turn"
)
_TRIES = 3  # at one dock
_REST = 600.0  # s after which a dock that it has given up is tried again
_THERE, _NEARLY = 0.006, 0.04  # m and rad from a move's end; the second will do if it stalls
_STALL = 3.0  # s with no progress
_OFF_TRACK = 0.12  # m
_LOOK_AHEAD, _LEEWAY = 3.0, 0.012  # m in which it looks for news; m of gap that noise may take
_RUN_OUT = 0.1  # m of open floor after which it drives on
_LAG = 2.0  # s behind its times, from which the schedule must know
_NEARLY_OVER = 6.0  # s; new tasks do not stop a manoeuvre that has less left


def docking_failure(dock: Dock) -> str:
    return (
        f"the robot did not reach its pose in '{dock.name}' in {_TRIES} tries; check the "
        "localiser, and that the region and its heading_tolerance are not too small for it"
    )


class Manoeuvring:
    def __init__(self, docks: Iterable[Dock], dt: float) -> None:
        self._docks, self._dt = set(docks), dt
        self.correction = Pose()  # the odom-to-map transform
        self.is_confined = False  # the robot moves by manoeuvres alone
        self.is_upset = False  # a move did not fit what the laser sees, or has stalled
        self._moves: Manoeuvre = ()  # those that are left; the first is in hand
        self._is_driving = False  # the turn before the move in hand is over
        self._state = Odometry(0.0, Pose(), 0j, 0.0)
        self._progressed, self._ends_at = self._state, math.inf
        self._accepted: set[Condition] = set()  # rules that it was known to break
        self._tries = Counter[Dock]()
        self._failed_at = -math.inf

    @property
    def is_under_way(self) -> bool:
        return bool(self._moves)

    @property
    def failed_docks(self) -> frozenset[Dock]:
        return frozenset(dock for dock, tries in self._tries.items() if tries >= _TRIES)

    @property
    def move(self) -> Move | None:
        """The one in hand. While a confined robot turns or waits, it is one of no length."""
        if self._moves and self._is_driving:
            return self._moves[0]
        return turn_to(self._state.pose) if self.is_confined else None

    @property
    def drive(self) -> Move | None:
        """What is left of the move in hand, once the robot may set off on it."""
        return self._rest[0] if self._moves and self._is_driving else None

    def heading(self, position: complex) -> float | None:
        """The yaw that the robot is to have there."""
        if not self._moves:
            return None
        move = self._moves[0].under(self.correction)
        return move.yaw_at(move.locate(position).real if self._is_driving else 0.0)

    def quiet_steps(self, space: Space) -> int:
        """For how long it need not be looked at. Only an ideal robot drives just as planned."""
        robot, move = space.robot, self.drive
        if move is None or robot.tracking_error or space.field.obstacles.seen is not None:
            return 1
        metres = progress(move, 0.0, abs(self._state.velocity), robot, self._dt)[:, 0]
        return max(int((metres < move.length - max(move.run_out, _NEARLY)).sum()) - 1, 1)

    def advance(self, state: Odometry, space: Space) -> bool:
        """Takes the measured state. True if the schedule no longer holds."""
        self._state, failed = state, self.failed_docks
        if failed and state.time > self._failed_at + _REST:
            self._tries.clear()
        if not self._moves:
            return failed != self.failed_docks
        if sum(pose_difference(self._progressed.pose, state.pose)) > _THERE:
            self._progressed = state
        has_stalled = state.time - self._progressed.time > _STALL
        move = self._moves[0].under(self.correction)
        offset, turn = move.locate(state.pose.position), wrapped(move.start.yaw - state.pose.yaw)
        left, near = move.length - offset.real, _NEARLY if has_stalled else _THERE
        if not self._is_driving and abs(turn) <= (ALIGNED if move.length else near):
            self._set_off()
        may_drive_on = len(self._moves) == 1 and move.run_out > 0
        if may_drive_on and left < max(move.run_out - _RUN_OUT, _NEARLY):
            self._moves = ()
        elif (has_stalled and move.enters_dock and left < BERTH) or (
            self._is_driving and left <= near and abs(state.velocity) <= MOVING
        ):  # it may be against the dock
            self._end_move(space)
        elif has_stalled or abs(offset.imag) > _OFF_TRACK:
            self._moves, self.is_upset = (), True
        elif space.field.obstacles.seen is not None and not self._is_clear(space):
            self.is_upset = True
            self.cut_short(space)
            return True
        return not self._moves or state.time + self._seconds_left(space) > self._ends_at + _LAG

    def begin(
        self,
        moves: Manoeuvre,
        space: Space,
        kept: Iterable[TimedCondition],
        rules: Iterable[TimedCondition],
    ) -> bool:
        """False if it cannot, from where the robot stands, or not without breaking a rule that
        is to be `kept`. Of all the `rules`, the schedule may have given up some."""
        self._take_up(moves, space)
        if self._broken(kept, space):
            self._moves = ()
        if self._moves:
            self._accepted, self.is_confined = self._broken(rules, space), True
            self._ends_at = self._state.time + self._seconds_left(space)
        return bool(self._moves)

    def review(self, space: Space, rules: Iterable[TimedCondition], has_new_tasks: bool) -> None:
        """Before a new schedule, which sets out from where the manoeuvre ends."""
        if has_new_tasks:
            self._tries.clear()
        is_outdated = has_new_tasks and self._seconds_left(space) > _NEARLY_OVER
        if self._moves and (is_outdated or self._broken(rules, space) - self._accepted):
            self.cut_short(space)
        self._ends_at = self._state.time + self._seconds_left(space)
        self.is_confined = self.outset(space, self._state).is_confined

    def cut_short(self, space: Space) -> None:
        """Stop as soon as may be."""
        move, speed = self._rest[0], abs(self._state.velocity)
        braking = speed * (speed / space.robot.max_acceleration + self._dt)
        is_moving = self._is_driving and speed > MOVING
        # It is no try at the dock, and needs none of what is allowed there.
        dock = move.dock if move.leaves_dock or braking >= move.length else None
        self._moves = (replace(move.part(0.0, braking), dock=dock, run_out=0.0),) * is_moving

    def outset(self, space: Space, state: Odometry) -> Outset:
        pose = self._moves[-1].end if self._moves else state.pose
        outset = Outset(pose.yaw, failed_docks=self.failed_docks)
        if not self._moves and abs(state.velocity) > MOVING:
            return outset
        dock = dock_at(pose, self._docks)
        is_confined = bool(self._moves or dock) or space.is_cramped(pose.position)
        return replace(outset, dock=dock, is_confined=is_confined)

    def positions(self, space: Space) -> Floats:
        """By step, from now to its end."""
        state = self._state
        speed = abs(state.velocity) * self._is_driving
        yaw = self._rest[0].start.yaw if self._is_driving else state.pose.yaw
        parts = positions_by_step(self._rest, yaw, speed, space.robot, self._dt)
        return as_columns(np.concatenate([[state.pose.position], *parts]))

    @property
    def _rest(self) -> Manoeuvre:
        move = self._moves[0].under(self.correction)
        done = move.locate(self._state.pose.position).real * self._is_driving
        return move.part(done, move.length), *self._moves[1:]

    def _seconds_left(self, space: Space) -> float:
        return len(self.positions(space)) * self._dt if self._moves else 0.0

    def _is_clear(self, space: Space) -> bool:
        move = self._rest[0].part(0.0, _LOOK_AHEAD)
        return space.fits(
            (move,), move.start.yaw if self._is_driving else self._state.pose.yaw, _LEEWAY
        )

    def _broken(self, rules: Iterable[TimedCondition], space: Space) -> set[Condition]:
        """Of the rules that hold where the robot is."""
        positions = self.positions(space) if self._moves else np.zeros((1, 2))
        steps, broken = round(self._state.time / self._dt) + np.arange(len(positions)), set()
        for rule in rules:
            if (during := (steps >= rule.first) & (steps <= rule.last)).any():
                margins = best_margin(rule.condition, positions)
                if margins[0] >= 0 > margins[during].min():
                    broken.add(rule.condition)
        return broken

    def _set_off(self) -> None:
        """A dock's line is fixed only now, as a turn puts the odometry's heading off."""
        first, *rest = self._moves
        self._moves = replace(first, anchor=self.correction if first.dock else None), *rest
        self._is_driving = True

    def _end_move(self, space: Space) -> None:
        (move, *rest), pose = self._moves, self._state.pose
        if move.dock is not None and move.enters_dock:
            self._tries[move.dock] = 0 if move.dock.holds(pose) else self._tries[move.dock] + 1
            if move.dock in self.failed_docks:  # it is not to be left askew against the dock
                rest, self._failed_at = [approaches.leaving(move.dock, pose)], self._state.time
        self._take_up(tuple(rest), space)

    def _take_up(self, moves: Manoeuvre, space: Space) -> None:
        """Fits the first of them to the robot's pose."""
        self._moves, self._progressed, pose = (), self._state, self._state.pose
        if not moves:
            return
        ways = approaches.fitted(moves[0], pose, space)
        way = next((each for each in ways if space.fits(each, pose.yaw, _LEEWAY)), ())
        if not way:
            self.is_upset = True
            return
        self._moves = *(with_speeds(each, space) for each in way), *moves[1:]
        self._is_driving = False
        if way[0].length and abs(wrapped(way[0].start.yaw - pose.yaw)) <= ALIGNED:
            self._set_off()
        self._docks.update(each.dock for each in self._moves if each.dock is not None)

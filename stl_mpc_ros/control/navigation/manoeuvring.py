"""Carries out an itinerary's manoeuvres, move by move."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.arrays import POSITION, VELOCITY, Complexes, Floats, as_columns
from stl_mpc_ros.control.navigation.dock_tries import DockTries
from stl_mpc_ros.routing.manoeuvres import approaches
from stl_mpc_ros.routing.manoeuvres.move import Manoeuvre, Move, points_of, turn_to
from stl_mpc_ros.routing.manoeuvres.space import Space
from stl_mpc_ros.routing.manoeuvres.timing import ALIGNED, positions_by_step, progress, with_speeds
from stl_mpc_ros.routing.safe_intervals import TimedCondition
from stl_mpc_ros.routing.travel import Outset
from stl_mpc_ros.scheduling.schedule import Schedule
from stl_mpc_ros.stl.condition import Condition
from stl_mpc_ros.stl.history import History
from stl_mpc_ros.stl.readings import yaws_of
from stl_mpc_ros.world.docks import BERTH, Dock, dock_at
from stl_mpc_ros.world.frames import MOVING, Odometry, Pose, pose_difference, wrapped
from stl_mpc_ros.world.geometry import best_margin

_THERE, _NEARLY = 0.006, 0.04  # m and rad from a move's end; the second will do if it stalls
_STALL = 3.0  # s with no progress
_OFF_TRACK = 0.12  # m
_LOOK_AHEAD, _LEEWAY = 3.0, 0.012  # m in which it looks for news; m of gap that noise may take
_RUN_OUT = 0.1  # m of open floor after which it drives on
_LAG = 2.0  # s behind its times, from which the schedule must know
_NEARLY_OVER = 6.0  # s; new tasks do not stop a manoeuvre that has less left


class Manoeuvring:
    """The caller keeps `space` and `correction` up to date, and calls `advance` before a plan."""

    def __init__(self, history: History, space: Space) -> None:
        self._history, self._dt, self.space = history, history.dt, space
        self.correction = Pose()  # the odom-to-map transform
        self.tries = DockTries()
        self.is_confined = False  # the robot moves by manoeuvres alone
        # In a team: whether the robot may drive over these points.
        self.is_granted: Callable[[Complexes], bool] = lambda _: True
        self.yields_to_new_tasks = True  # but other robots count on one that they wait for
        self.is_upset = False
        self._moves: Manoeuvre = ()  # those that are left; the first is in hand
        self._is_driving = False  # the turn before the move in hand is over
        self._progressed, self._ends_at = Odometry(0.0, Pose(), 0j, 0.0), math.inf
        self._rules: Sequence[TimedCondition] = ()  # that the schedule was made under
        self._given_up: set[Condition] = set()  # those that the manoeuvre was known to break
        self._last_dock: Dock | None = None  # which may be an order's own

    @property
    def is_under_way(self) -> bool:
        return bool(self._moves)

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

    def next_look(self, schedule: Schedule | None) -> float:
        """The step by which `advance` is due. Only an ideal robot drives just as it is planned."""
        now, robot, move = self._history.now, self.space.robot, self.drive
        if not self._moves:
            return max(math.inf if schedule is None else schedule.itinerary.next_manoeuvre, now + 1)
        if move is None or robot.tracking_error or self.space.field.obstacles.seen is not None:
            return now + 1
        metres = progress(move, 0.0, abs(self._state.velocity), robot, self._dt)[:, 0]
        return now + max(int((metres < move.length - max(move.run_out, _NEARLY)).sum()) - 1, 1)

    def take_upset(self) -> bool:
        """Whether a move has stalled, or not fitted what the sensors show, since the last call."""
        is_upset, self.is_upset = self.is_upset, False
        return is_upset

    def advance(self) -> bool:
        """Goes on to the next move if it is time. True if the schedule no longer holds."""
        if not self._moves:
            return self.tries.rest(self._history.now * self._dt)
        state = self._state
        if sum(pose_difference(self._progressed.pose, state.pose)) > _THERE:
            self._progressed = state
        has_stalled = state.time - self._progressed.time > _STALL
        move = self._moves[0].under(self.correction)
        offset, turn = move.locate(state.pose.position), wrapped(move.start.yaw - state.pose.yaw)
        left, near = move.length - offset.real, _NEARLY if has_stalled else _THERE
        if not self._is_driving and abs(turn) <= (ALIGNED if move.length else near):
            self._set_off()
        may_drive_on = len(self._moves) == 1 and move.run_out > 0
        is_against_dock = has_stalled and move.enters_dock and left < BERTH
        is_there = self._is_driving and left <= near and abs(state.velocity) <= MOVING
        if may_drive_on and left < max(move.run_out - _RUN_OUT, _NEARLY):
            self._moves = ()
        elif is_there or is_against_dock:
            self._end_move()
        elif has_stalled or abs(offset.imag) > _OFF_TRACK or not self.is_granted(move.points[-1:]):
            self._moves, self.is_upset = (), True
        elif self.space.field.obstacles.seen is not None and not self._is_clear():
            self.is_upset = True
            self._cut_short()
            return True
        return not self._moves or state.time + self._seconds_left > self._ends_at + _LAG

    def begin_if_due(self, schedule: Schedule | None) -> bool:
        """Once the robot has stopped for it. False if the schedule cannot be kept: the robot is
        late, or too far from the start, or would break a rule."""
        if self._moves or schedule is None:
            return True
        if (overdue := (self._history.now - schedule.itinerary.next_manoeuvre) * self._dt) < 0:
            return True
        if abs(self._state.velocity) > MOVING:
            return overdue < _LAG
        return self.begin(schedule.itinerary.manoeuvres[0][1], schedule)

    def begin(self, moves: Manoeuvre, schedule: Schedule) -> bool:
        """From rest. False if they do not fit, or would break one of the schedule's rules."""
        self._take_up(moves)
        if self._broken(each for each in schedule.commitments if each.stop is None):
            self._moves = ()
        if self._moves:
            self._given_up, self.is_confined = self._broken(self._rules), True
            self._ends_at = self._state.time + self._seconds_left
        return bool(self._moves)

    def review(self, rules: Sequence[TimedCondition], has_new_tasks: bool) -> None:
        """Before a new schedule under these rules, which sets out from where the manoeuvre ends."""
        self._rules, state = rules, self._state
        if has_new_tasks:
            self.tries.forget()
        is_nearly_over = self._seconds_left < _NEARLY_OVER and abs(state.velocity) > MOVING
        must_yield = has_new_tasks and self.yields_to_new_tasks and not is_nearly_over
        if self._moves and (must_yield or self._broken(rules) - self._given_up):
            self._cut_short()
        self._ends_at = state.time + self._seconds_left
        self.is_confined = self.outset().is_confined

    def outset(self, start: Pose | None = None) -> Outset:
        """From its latest state, or from rest at `start`."""
        state = self._state if start is None else Odometry(0.0, start, 0j, 0.0)
        pose = self._moves[-1].end if self._moves else state.pose
        outset = Outset(pose.yaw, failed_docks=self.tries.failed)
        if not self._moves and abs(state.velocity) > MOVING:
            return outset
        dock = dock_at(pose, filter(None, (*self.space.field.obstacles.docks, self._last_dock)))
        is_confined = bool(self._moves or dock) or self.space.is_cramped(pose.position)
        return replace(outset, dock=dock, is_confined=is_confined)

    def positions(self) -> Floats | None:
        """By step, from now to the end of the manoeuvre that is under way."""
        if not self._moves:
            return None
        state, rest = self._state, self._rest
        speed = abs(state.velocity) * self._is_driving
        yaw = rest[0].start.yaw if self._is_driving else state.pose.yaw
        parts = positions_by_step(rest, yaw, speed, self.space.robot, self._dt)
        return as_columns(np.concatenate([[state.pose.position], *parts]))

    @property
    def _state(self) -> Odometry:
        """As measured. A lagging base may still be catching up with the one to plan from."""
        history = self._history
        state, yaw = history.since(history.now)[0], float(yaws_of(history.readings))
        pose = Pose(complex(*state[POSITION]), yaw)
        return Odometry(history.now * self._dt, pose, complex(*state[VELOCITY]), 0.0)

    @property
    def _rest(self) -> Manoeuvre:
        move = self._moves[0].under(self.correction)
        done = move.locate(self._state.pose.position).real * self._is_driving
        return move.part(done, move.length), *self._moves[1:]

    @property
    def _seconds_left(self) -> float:
        return 0.0 if (positions := self.positions()) is None else len(positions) * self._dt

    def _is_clear(self) -> bool:
        move = self._rest[0].part(0.0, _LOOK_AHEAD)
        yaw = move.start.yaw if self._is_driving else self._state.pose.yaw
        return self.space.fits((move,), yaw, _LEEWAY)

    def _broken(self, rules: Iterable[TimedCondition]) -> set[Condition]:
        """By what is left of the manoeuvre, of the rules that hold where the robot is."""
        if (positions := self.positions()) is None:
            return set()
        steps, broken = self._history.now + np.arange(len(positions)), set()
        for rule in rules:
            if (during := (steps >= rule.first) & (steps <= rule.last)).any():
                margins = best_margin(rule.condition, positions)
                if margins[0] >= 0 > margins[during].min():
                    broken.add(rule.condition)
        return broken

    def _take_up(self, moves: Manoeuvre) -> None:
        """Fits the first of them to the robot's pose."""
        self._moves, self._progressed, self._is_driving = (), self._state, False
        if not moves:
            return
        pose, space = self._state.pose, self.space
        ways = approaches.fitted(moves[0], pose, space)
        ways = (e for e in ways if self.is_granted(points_of((*e, *moves[1:]))))
        if not (way := next((each for each in ways if space.fits(each, pose.yaw, _LEEWAY)), ())):
            self.is_upset = True
            return
        self._moves = *(with_speeds(each, space) for each in way), *moves[1:]
        self._last_dock = self._moves[-1].dock or self._last_dock
        if way[0].length and abs(wrapped(way[0].start.yaw - pose.yaw)) <= ALIGNED:
            self._set_off()

    def _set_off(self) -> None:
        """A dock's line is fixed only now, as a turn puts the odometry's heading off."""
        first, *rest = self._moves
        self._moves = replace(first, anchor=self.correction if first.dock else None), *rest
        self._is_driving = True

    def _end_move(self) -> None:
        move, *rest = self._moves
        if move.dock is not None and move.enters_dock:
            self.tries.note(move.dock, self._state)
            if move.dock in self.tries.failed:  # it is not to be left askew against the dock
                rest = [approaches.leaving(move.dock, self._state.pose)]
        self._take_up(tuple(rest))

    def _cut_short(self) -> None:
        """Stop as soon as may be."""
        move, speed = self._rest[0], abs(self._state.velocity)
        braking = speed * (speed / self.space.robot.max_acceleration + self._dt)
        # It is no try at the dock, and needs none of what is allowed there.
        dock = self._moves[0].dock if move.leaves_dock or braking >= move.length else None
        stop = replace(move.part(0.0, braking), dock=dock, run_out=0.0)
        self._moves = (stop,) if self._is_driving and speed > MOVING else ()

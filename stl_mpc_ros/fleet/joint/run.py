"""One run of a team's task, from its admission to its result."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from stl_mpc_ros.control.messages import Admission, TaskResult
from stl_mpc_ros.errors import InputError, quoted
from stl_mpc_ros.fleet.joint.casting import (
    EARLIEST,
    Casting,
    Job,
    RefusalError,
    Staff,
    together,
)
from stl_mpc_ros.fleet.joint.limits import Limits, is_ruled_out
from stl_mpc_ros.fleet.joint.monitor import JointMonitor, Tracks
from stl_mpc_ros.fleet.joint.splitting import ways_to_meet
from stl_mpc_ros.fleet.joint.stages import Post, Stage
from stl_mpc_ros.fleet.joint.steps import Rule, Step, Way
from stl_mpc_ros.fleet.traffic.occupancy import OccupancyLimit
from stl_mpc_ros.mission.model import Task
from stl_mpc_ros.stl.condition import TOLERANCE
from stl_mpc_ros.stl.semantics.monitor import Verdict

_LEEWAY = 2.0  # s added to a deadline that would work
_LAST_WORDS = 2.0  # s for which robots may finish their parts once the verdict is in

AllRules = Callable[[], Iterable[tuple[Rule, float, float]]]  # of all runs, with their windows
Admitting = Generator[None, None, Admission]


class JointRun:
    def __init__(
        self, staff: Staff, tracks: Tracks, task: Task, start: float, is_quote: bool
    ) -> None:
        self._staff, self.task, self.start, self._is_quote = staff, task, start, is_quote
        self.monitor = JointMonitor(task, start, staff.team, tracks)
        self.casting = Casting(staff, task, start, is_quote)
        self._limits = Limits(staff, task.name, start)
        self.way = Way()
        self.stages: dict[Step, Stage] = {}
        self._ends_at = math.inf
        self.trouble = ""  # the latest reason why a role has no robot
        self._doubt: TaskResult | None = None  # of the part that speaks most against "satisfied"

    @property
    def limits(self) -> list[OccupancyLimit]:
        if self._is_quote:
            return []
        return self._limits.binding(self.way, self.stages, self.monitor.samples - 1)

    @property
    def open_posts(self) -> Iterator[tuple[Stage, Post]]:
        stages = (each for each in self.stages.values() if not each.is_reached)
        return ((stage, post) for stage in stages for post in stage.posts)

    def admit(self, rules: AllRules, must_wait: Callable[[], bool]) -> Admitting:
        """Tries one way after another. Its limits bind already while it must wait."""
        refusals = []
        try:
            for way in sorted(ways_to_meet(self.task), key=self.casting.distance_of):
                self.way = way
                try:
                    yield from self._place(rules, must_wait)
                    return self._acceptance()
                except RefusalError as refusal:
                    refusals.append(refusal)
                    self.casting.withdraw()
        except InputError as error:
            refusals.append(RefusalError(error.cause))
        self.release()
        best = min(refusals, key=lambda each: each.deadline or math.inf)
        reason = best.reason + (f"{EARLIEST} {best.deadline:g} s" if best.deadline else "")
        return Admission(self.task.name, False, None, reason, best.deadline, order=self.task.order)

    def note_missing(self) -> None:
        """The robots that are not in their places, for the result."""
        words = []
        for stage, post in self.open_posts:
            result = post.part.result if post.part else None
            if not stage.step.is_rule and (
                result is None or result.verdict is not Verdict.SATISFIED
            ):
                why = self._staff.unfitness(post.robot)[0].partition(": ")[2]
                text = f"robot {quoted(post.robot)} had not done '{self.casting.words(post)}'"
                words.append(text + (why and f" ({why})"))
        self.trouble = "; ".join(filter(None, [*words[:3], self.trouble]))

    def release(self) -> None:
        """Its robots are free, and its limits are lifted."""
        self.way, self.stages = Way(), {}
        self.casting.withdraw()

    def observe(self) -> TaskResult | None:
        """Gives a result if it has no end, and has just been broken."""
        rows, open_before = self.monitor.advance(self._staff.news.now), list(self.open_posts)
        # In a task with no end, robots would else wait for good for a step that was missed.
        is_strict = self.task.specification.endless and not self.task.finish_late
        leeway = _LAST_WORDS / self._staff.team.dt if is_strict else math.inf
        for sample, row in enumerate(rows, self.monitor.samples - len(rows)):
            for stage in (each for each in self.stages.values() if not each.is_reached):
                leader = self.stages.get(stage.step.after) if stage.step.after else None
                if leader is None or leader.is_reached:
                    stage.note(sample, row)
                if sample > stage.due + stage.step.dwell + leeway:
                    stage.close(sample)
        for stage, post in open_before:
            result = post.part.result if post.part and stage.step.condition is None else None
            stage.is_reached |= result is not None and result.verdict is Verdict.SATISFIED
        self.observe_parts()
        is_over = self.monitor.samples > self.task.specification.span
        return self.monitor.judge(is_over or open_before != list(self.open_posts))

    def is_over(self) -> bool:
        monitor, specification, now = self.monitor, self.task.specification, self._staff.news.now
        is_met = monitor.verdict is Verdict.SATISFIED
        is_done = all(each.is_reached for each in self.stages.values())
        if is_met and is_done and not self.casting.parts:
            return True
        # With no deadline, nothing more would come of a goal that the monitor has missed.
        is_spent = is_done and specification.is_open and monitor.samples > specification.steps
        if is_met or (is_spent and not specification.endless):
            self._ends_at = min(self._ends_at, now + _LAST_WORDS + 2 * self._staff.team.dt)
        is_lost = monitor.verdict is Verdict.VIOLATED or monitor.samples > specification.span
        goes_on = self.task.finish_late and not is_done
        return now >= self._ends_at or (is_lost and not (is_met or goes_on))

    def observe_parts(self) -> list[str]:
        """Gives the robots whose parts are still open."""
        for part in [each for each in self.casting.parts if not each.is_open]:
            self.casting.parts.remove(part)
            if part.result is not None:
                self._weigh(part.ask.robot, part.result, part.is_withdrawn)
        return [each.ask.robot for each in self.casting.parts]

    def result(self, cause: str) -> TaskResult:
        """`cause` is why it ends early, if it does."""
        result, doubt = self.monitor.result(), self._doubt
        if doubt is not None and doubt.clearance < -TOLERANCE:
            return replace(
                result,
                verdict=Verdict.VIOLATED,
                robustness=float(np.fmin(result.robustness, doubt.clearance)),
                clearance=doubt.clearance,
                reason=doubt.reason,
            )
        if result.verdict is Verdict.SATISFIED:
            return result if doubt is None else result.after_fault(doubt.reason)
        causes = cause, self.trouble, result.reason, doubt.reason if doubt else ""
        return replace(result, reason="; ".join(filter(None, causes)))

    def _place(self, rules: AllRules, must_wait: Callable[[], bool]) -> Job:
        self.stages = {
            step: Stage(step, [Post(e, e.robots) for e in step.roles], step.opens, step.due)
            for step in self.way.steps
            if not (step.is_rule and step.roles[0].robots[0] in self._staff.removed)
        }
        if not self.task.is_standing_rule and (breach := self._limits.breach(self.way)):
            raise RefusalError(breach)
        while self.stages and must_wait():
            yield
        stages = self.casting.rank(list(self.stages.values()))
        # What waits behind the left of a U can only be quoted once that has an end.
        gates = [each for each in stages if each.step.kept]
        yield from together(self._chain([each]) for each in gates)
        yield from [None] * bool(gates)
        firsts = (each for each in stages if each.step.after is None and each not in gates)
        yield from together(self._chain(self._from(each)) for each in firsts)
        dt, steps = self._staff.team.dt, (e for e in stages if e.step.condition is not None)
        for stage in steps:
            for rule, first, last in rules():
                ends = self.start + (stage.due + stage.step.dwell) * dt
                is_then = first <= ends and last >= self.start + stage.due * dt
                if is_then and is_ruled_out(stage, rule):
                    raise RefusalError(f"{stage.step.condition} would break '{rule.text}'")

    def _from(self, stage: Stage) -> list[Stage]:
        followers = (each for each in self.stages.values() if each.step.after is stage.step)
        return [stage, *(each for follower in followers for each in self._from(follower))]

    def _chain(self, stages: Sequence[Stage]) -> Job:
        for leader, stage in zip([None, *stages], stages, strict=False):
            try:
                yield from self.casting.cast(stage, leader)
            except RefusalError as refusal:
                # A deadline for one step of several would not do for the rest.
                deadline = refusal.deadline if stage is stages[-1] else None
                if deadline is not None:
                    deadline = math.ceil(deadline + self._staff.news.now - self.start + _LEEWAY)
                raise RefusalError(refusal.reason, deadline) from None

    def _acceptance(self) -> Admission:
        dt, shares = self._staff.team.dt, dict[str, list[str]]()
        for stage, post in self.open_posts:
            if not stage.step.is_rule:
                shares.setdefault(post.robot, []).append(self.casting.words(post))
        words = [f"{quoted(robot)}: {', '.join(own)}" for robot, own in sorted(shares.items())]
        has_rules = self.way.rules or any(each.rules or each.kept for each in self.stages)
        words += ["the traffic keeps its rules"] * bool(has_rules)
        ends = [last for _, _, last in self.way.rules]
        ends += (math.inf if e.finish is None else e.finish for e in self.stages.values())
        ends += (each.recurs_until + each.dwell for each in self.stages if each.recurs_until)
        specification = self.task.specification
        finish_in = max(self.start + max(ends, default=0) * dt - self._staff.news.now, 0.0)
        is_known = finish_in < math.inf and not specification.endless
        reason, task = "; ".join(words), self.task
        return Admission(task.name, True, finish_in if is_known else None, reason, order=task.order)

    def _weigh(self, robot: str, result: TaskResult, is_withdrawn: bool) -> None:
        """A robot knows more of its own path than its reports tell."""
        has_touched = result.clearance < -TOLERANCE
        seems_met = result.verdict is Verdict.UNDECIDED and result.robustness >= 0
        is_broken = result.verdict is Verdict.VIOLATED and not is_withdrawn
        if has_touched or (self._doubt is None and (is_broken or (seems_met and result.reason))):
            cause = result.reason or f"it did not meet {', '.join(result.margins)}"
            self._doubt = replace(result, reason=f"for robot {quoted(robot)}, {cause}")

"""Keeps the robots of a step in their places until it is reached, and fills a role that is lost."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable

import numpy as np

from stl_mpc_ros.errors import plain, quoted
from stl_mpc_ros.fleet.joint.casting import Job, Staff
from stl_mpc_ros.fleet.joint.run import JointRun
from stl_mpc_ros.fleet.joint.stages import Post, Stage
from stl_mpc_ros.fleet.traffic.occupancy import gaps_to

_MAKING_WAY = 4.0  # s for which a robot that was in a partner's way is left to the traffic


class Supervision:
    def __init__(self, staff: Staff) -> None:
        self._staff = staff
        self.kept: dict[str, str] = {}  # the robots that are granted no way on, and why
        self._jobs: dict[Post, Job] = {}

    def advance(self, runs: Iterable[JointRun], why_stalled: Callable[[str], str] | None) -> None:
        """With None the whole team stands, so no robot is to blame."""
        posts = [(run, *each) for run in runs for each in run.open_posts]
        # A robot waits only for its earliest step. All go by one order, so no waits form a ring.
        posts.sort(key=lambda each: each[0].start + each[1].opens * self._staff.team.dt)
        jobs, self._jobs, self.kept, busy = self._jobs, {}, {}, set()
        for run, stage, post in posts:
            is_first = stage.step.condition is not None and post.robot not in busy
            busy |= {post.robot} if is_first else set()
            is_stalled = why_stalled is not None and bool(why_stalled(post.robot))
            job = jobs.get(post)
            if job is None and is_first and self._has_arrived(run, stage, post):
                self._keep(run, post)
            if job is None and why_stalled and self._is_lost(stage, post, is_first, is_stalled):
                job = self._refill(run, stage, post, is_stalled)
            if job is not None:
                with contextlib.suppress(StopIteration):
                    next(job)
                    self._jobs[post] = job

    def _has_arrived(self, run: JointRun, stage: Stage, post: Post) -> bool:
        """Whether it stands in its place, and nothing of its own keeps it there any longer."""
        staff, part = self._staff, post.part
        held = staff.traffic.held(post.robot)
        if part is None or part.is_withdrawn or held is None or stage.step.condition is None:
            return False
        is_time = staff.news.now >= run.start + (stage.opens - 2) * staff.team.dt
        is_there = gaps_to(post.place_for(post.robot), np.array(held.points[-1:]))[0] > 0
        return (
            is_time
            and is_there
            and not staff.traffic.vehicle(post.robot).has_halt_for(part.ask.task.name)
        )

    def _keep(self, run: JointRun, post: Post) -> None:
        """Unless it bars the way of a robot that it waits for. Then it comes back later."""
        traffic = self._staff.traffic
        partners = {e.robot for stage, e in run.open_posts if not self._has_arrived(run, stage, e)}
        if post.part is not None and any(
            traffic.vehicle(e).is_blocked_by(post.robot) for e in partners
        ):
            self._staff.parts.withdraw(post.part)
            post.part, post.retry.due = None, self._staff.news.now + _MAKING_WAY
        else:
            self.kept[post.robot] = f"it waits for the others of {quoted(run.task.name)}"

    def _is_lost(self, stage: Stage, post: Post, is_first: bool, is_stalled: bool) -> bool:
        if self._staff.news.now < post.retry.due:
            return False
        if is_stalled:
            return len(post.role.robots) > 1
        is_over = post.part is None or not post.part.is_open
        is_free = is_first and post.robot not in self.kept
        return is_over and (is_free or stage.step.condition is None)

    def _refill(self, run: JointRun, stage: Stage, post: Post, is_stalled: bool) -> Job:
        old, staff = post.part, self._staff
        try:
            if is_stalled:
                run.casting.rank([stage])
            yield from run.casting.fill(stage, post)
        except Exception as refusal:  # nothing that a sender writes may stop the node
            run.trouble = plain(str(refusal))
            post.retry.tried(staff.news.now)
            return
        run.trouble = ""
        post.retry.reset()
        post.retry.tried(staff.news.now)
        if old is not None:
            staff.parts.withdraw(old)

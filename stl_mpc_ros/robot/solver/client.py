"""Queues requests for the controller, and sends them one batch at a time."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from stl_mpc_ros.robot.solver.requests import Request, has_any
from stl_mpc_ros.robot.solver.service import Reply, Submit


@dataclass
class Sample:
    """What the pilot knows of a state sample that it has sent."""

    time: float = 0.0
    is_usable: bool = False  # a plan from it may be followed
    unreliable_because: str = ""  # if set, no task may end as satisfied on this sample


@dataclass
class Job:
    reply: Future[Reply]
    requests: list[Request]
    sample: Sample  # the latest sample when the batch was sent


class SolverClient:
    def __init__(self, submit: Submit, take: Callable[[Job], None]) -> None:
        """`take` gets each job that is done."""
        self._submit, self._take = submit, take
        self._job: Job | None = None
        self.unsent: list[Request] = []
        self.sample = Sample()

    @property
    def unanswered(self) -> list[Request]:
        return (self._job.requests if self._job else []) + self.unsent

    def send(self, *requests: Request) -> None:
        """Queue requests for the next exchange that finds the controller free."""
        self.unsent += requests

    def send_latest(self, request: Request) -> None:
        """Queue a request, in place of any unsent one of its type."""
        others = [each for each in self.unsent if type(each) is not type(request)]
        self.unsent = [*others, request]

    def is_unanswered(self, *kinds: type[Request]) -> bool:
        return has_any(self.unanswered, *kinds)

    def invalidate_plans(self) -> None:
        """Mark the plans from all samples so far as not to be followed."""
        self.sample.is_usable = False
        if self._job is not None:
            self._job.sample.is_usable = False

    def exchange(self) -> None:
        """Take a reply that has come, and send what has queued up. Never waits."""
        while True:
            if self._job is None and self.unsent:
                requests, self.unsent = self.unsent, []
                self._job = Job(self._submit(requests), requests, self.sample)
            elif self._job is not None and self._job.reply.done():
                job, self._job = self._job, None
                self._take(job)
            else:
                return

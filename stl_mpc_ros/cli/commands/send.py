"""`stl-mpc send`."""

from __future__ import annotations

import argparse
import contextlib
import importlib.util
import json
import math
import os
import re
import signal
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from stl_mpc_ros.cli.printing import show
from stl_mpc_ros.control.order_ids import order_text, unused_name
from stl_mpc_ros.errors import InputError, plain
from stl_mpc_ros.mission.model import TEAM
from stl_mpc_ros.ros.entry import NO_ROS

if TYPE_CHECKING:
    from stl_mpc_ros.ros.sender import Sender

_EXIT_CODES = {"satisfied": 0, "violated": 1, "undecided": 3}
_NOT_ACTIVE = ("unconfigured", "inactive")
# All in s.
_ANSWER = 60.0  # longer than a solver may take; a message can be lost in a burst of others
_LAST_WORDS = 10.0  # after Ctrl-C, for the node to answer, and to confirm the cancel
_CROSSING = 0.5  # by which messages on two topics may overtake each other
_PROGRESS_PERIOD = 2.0


def run(arguments: argparse.Namespace) -> int:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(NO_ROS)
    from stl_mpc_ros.ros.sender import sender

    name = arguments.name or unused_name()
    text = order_text(
        name,
        arguments.formula,
        arguments.priority,
        arguments.robot,
        arguments.needs,
        arguments.quote,
    )
    if text != text.encode(errors="replace").decode():
        raise InputError("the formula and the name must be valid text")
    with _interruptions() as signals, sender(arguments.namespace, text) as node:
        delivery = _Delivery(node, name, signals, arguments.json)
        delivery.connect(arguments.wait)
        return delivery.carry_out(arguments.quote)


@contextlib.contextmanager
def _interruptions() -> Iterator[list[int]]:
    """Noted and not raised, so that none can come between an order and its cancel."""
    signals: list[int] = []
    earlier = {
        number: signal.signal(number, lambda received, _: signals.append(received))
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN  # for nohup
    }
    try:
        yield signals
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


class _Delivery:
    def __init__(self, node: Sender, name: str, signals: list[int], as_json: bool) -> None:
        self._node, self._name, self._signals, self._as_json = node, name, signals, as_json
        self._shown, self._shown_at = ("", ""), time.monotonic()
        self._is_sent = False

    def connect(self, seconds: float) -> None:
        node = self._node
        self._wait(lambda: self._signals or (node.is_connected and self._is_active), seconds)
        if self._signals:
            raise KeyboardInterrupt
        if node.values and not self._is_active:
            raise InputError(f"the node {node.planner} is {node.values['state']}; activate it")
        if not node.is_connected:
            raise InputError(self._absence(seconds))

    def carry_out(self, is_quote: bool) -> int:
        node = self._node
        node.send()
        self._is_sent = True
        self._wait(
            lambda: self._signals or node.admission or node.result or not self._is_active, _ANSWER
        )
        if self._signals:
            # Until it is accepted, a task of that name may be someone else's.
            self._wait(lambda: node.admission or node.result or self._is_urged, _LAST_WORDS)
        else:
            self._wait(lambda: node.admission, _CROSSING)
        if node.admission is not None and not node.admission["accepted"]:
            return self._refused(node.admission)
        if node.admission is not None and is_quote:
            self._finish({"verdict": None}, [_acceptance(node.admission, is_quote)])
            return 0
        if node.admission is not None:
            self._say(_acceptance(node.admission))
            self._wait(lambda: self._signals or node.result)
        if (
            self._signals
            and not is_quote
            and (node.result is None or node.result["end_time"] is None)
        ):
            self._cancel()
        if node.result is None and not self._signals:
            cause = "has not answered" if self._is_active else "was deactivated before it answered"
            raise InputError(f"the node {node.planner} {cause}; see its log for '{self._name}'")
        status = 0 if node.result is None else self._ended(node.result)
        if self._signals:
            raise KeyboardInterrupt
        return status

    @property
    def _is_active(self) -> bool:
        return self._node.values.get("state") not in _NOT_ACTIVE

    @property
    def _is_urged(self) -> bool:
        # A wrapper such as `ros2 run` or `timeout` may pass one signal on twice.
        return len(self._signals) > 2

    def _wait(self, is_over: Callable[[], object], seconds: float = math.inf) -> None:
        node, end = self._node, time.monotonic() + seconds
        while not is_over() and time.monotonic() < end:
            node.spin()
            if self._is_sent and node.is_lost:
                # Its last result may still be waiting to be read.
                last = time.monotonic() + _CROSSING
                while time.monotonic() < last:
                    node.spin()
                if node.is_lost and not is_over():
                    raise InputError(
                        f"the node {node.planner} has ended, or cannot be heard, "
                        f"so what became of '{self._name}' is unknown"
                    )
            if self._is_sent and not self._signals:
                self._show_progress()

    def _cancel(self) -> None:
        node = self._node
        node.results.clear()  # of an all-time task that runs on
        if node.admission is not None:
            node.cancel(self._name)
            self._wait(lambda: node.result or self._is_urged, _LAST_WORDS)
        if node.result is None:
            _tell(f"the node has not confirmed that '{self._name}' is cancelled")

    def _refused(self, admission: dict[str, Any]) -> int:
        if admission["bad_input"]:
            # The user wrote a formula, and knows nothing of the message around it.
            place = r"^the message: line \d+ \(tasks\..*?\.(formula|robot|needs)\)(, |: )"
            raise InputError(re.sub(place, "", admission["reason"]))
        fields = {"verdict": None, "reason": admission["reason"]}
        self._finish(fields, [f"'{self._name}' is refused: {admission['reason']}"])
        return 1

    def _ended(self, result: dict[str, Any]) -> int:
        margin = "" if result["robustness"] is None else f": robustness {result['robustness']:.3f}"
        lines = [f"{result['verdict']}{margin}", *filter(None, [result["reason"]])]
        if result["end_time"] is None:
            lines.append(f"it runs on, until its name comes on {self._node.planner}/cancel_task")
        self._finish(result, lines)
        return _EXIT_CODES[result["verdict"]]

    def _finish(self, fields: dict[str, Any], lines: list[str]) -> None:
        if self._as_json:
            show(json.dumps({"task": self._name, **fields, "admission": self._node.admission}))
        else:
            show(*map(plain, lines))

    def _say(self, line: str) -> None:
        with contextlib.suppress(OSError):  # the task must not be left because a pipe has closed
            print(plain(line), file=sys.stderr if self._as_json else sys.stdout, flush=True)

    def _show_progress(self) -> None:
        values, now = self._node.values, time.monotonic()
        left = values.get(f"finish_in/{self._name}") if self._node.admission else None
        to_go = f"; {float(left):.0f} s to go" if left else ""
        line, message = values["state"] + to_go, self._node.message
        diagnostic = "" if message == values["state"] else message
        if (line, diagnostic) != self._shown and now - self._shown_at > _PROGRESS_PERIOD:
            _tell(f"{line}; {diagnostic}" if diagnostic and diagnostic != self._shown[1] else line)
            self._shown, self._shown_at = (line, diagnostic), now

    def _absence(self, seconds: float) -> str:
        node, domain = self._node, os.environ.get("ROS_DOMAIN_ID") or 0
        if node.values:
            return f"the node {node.planner} does not listen on 'task'; is that remapped?"
        hint = "start it, or check ROS_DOMAIN_ID"
        if namespaces := node.namespaces():
            hint = f"--namespace can be {' or '.join(namespaces[:5])}"
        return f"no node {node.planner} answered within {seconds:g} s in domain {domain}; {hint}"


def _acceptance(admission: dict[str, Any], is_quote: bool = False) -> str:
    left = admission["finish_in"]
    verb, ends = ("would be", "finish") if is_quote else ("is", "finishes")
    robot = admission.get("robot")
    by = f" by {'the team' if robot == TEAM else f'robot {robot!r}'}" if robot else ""
    end = "" if left is None else f", and {ends} in {left:.1f} s"
    return f"'{admission['task']}' {verb} accepted{by}{end}; {admission['reason']}".rstrip("; ")


def _tell(text: str) -> None:
    with contextlib.suppress(OSError):
        print(plain(text), file=sys.stderr, flush=True)

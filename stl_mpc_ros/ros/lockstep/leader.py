"""The simulator's side of lockstep: it holds the clock until its partners have answered."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import String

from stl_mpc_ros.errors import plain
from stl_mpc_ros.ros.clock import wall_timer
from stl_mpc_ros.ros.lockstep import protocol
from stl_mpc_ros.ros.lockstep.protocol import SAME_TIME, Answer, Step
from stl_mpc_ros.ros.topics import QUEUE

_LONGEST_GAP = 0.5  # s of simulated time


class Leader:
    def __init__(self, node: Node, command_topic: str | None, go_on: Callable[[], None]) -> None:
        """`go_on` is called when a step has been answered. With no `command_topic` there is no
        planner, and it waits only for the partners that it has heard from."""
        self._node, self._command_topic, self._go_on = node, command_topic, go_on
        self._step: Step | None = None  # that awaits its answers
        self._answers: dict[str, Answer] = {}  # the latest of each partner
        self._silent_beats = Counter[str]()  # by partner; "" is a planner that has yet to answer
        self._announced_at = 0.0
        self._commands = self._beats_without_commands = 0
        self._steps = node.create_publisher(String, protocol.STEP_TOPIC, QUEUE)
        node.create_subscription(String, protocol.ANSWER_TOPIC, self._on_answer, QUEUE)
        wall_timer(node, protocol.BEAT, self._on_beat)

    @property
    def is_waiting(self) -> bool:
        return self._step is not None

    @property
    def checksums(self) -> dict[str, int]:
        """Of what the partners have last sent each other."""
        return {name: sent for e in self._answers.values() for name, sent in e.checksums.items()}

    def announce(self, step: Step) -> None:
        """Call it after each step of the simulation. It waits if a partner needs this one."""
        needed_at = min((each.next for each in self._answers.values()), default=0.0)
        if self._command_topic is None:  # no planner asks for steps, by which a newcomer joins
            needed_at = min(needed_at, self._announced_at + _LONGEST_GAP)
        if step.time >= needed_at - SAME_TIME or self._lacks_planner:
            self._step, self._commands = step if self._answers or self._lacks_planner else None, 0
            self._announced_at = step.time
            self._steps.publish(protocol.as_message(step))

    def note_command(self) -> None:
        self._commands, self._beats_without_commands = self._commands + 1, 0
        self._check()

    @property
    def _planner(self) -> Answer | None:
        return next((each for each in self._answers.values() if each.is_planner), None)

    @property
    def _lacks_planner(self) -> bool:
        return self._command_topic is not None and self._planner is None

    @property
    def _is_answered(self) -> bool:
        step, answers = self._step, self._answers.values()
        if step is None or self._lacks_planner:
            return False
        return all(abs(each.time - step.time) < SAME_TIME for each in answers)

    def _on_answer(self, message: String) -> None:
        if (answer := Answer.read(message)) is not None:
            self._answers[answer.name] = answer
            names = [answer.name, ""] if answer.is_planner else [answer.name]
            if max(self._silent_beats.pop(name, 0) for name in names) >= protocol.SILENT_AFTER:
                self._node.get_logger().info(plain(f"{answer.name} answers, so the clock goes on"))
            self._check()

    def _check(self) -> None:
        if not self._is_answered:
            return
        planner, topic = self._planner, self._command_topic
        sent = planner.commands.get(topic, 0) if planner and topic else 0
        if self._commands >= sent or self._beats_without_commands >= protocol.LOST_AFTER:
            self._step = None
            self._go_on()

    def _on_beat(self) -> None:
        if self._step is None:
            return
        self._steps.publish(protocol.as_message(self._step))
        if self._is_answered and self._command_topic:
            self._beats_without_commands += 1
            if self._beats_without_commands == protocol.LOST_AFTER:
                topic = self._node.resolve_topic_name(self._command_topic)
                self._node.get_logger().warning(
                    f"the planner's commands do not arrive on {topic}, so lockstep goes on "
                    "without them; check its remappings and enable_stamped_cmd_vel"
                )
        for name in [*self._answers, *([""] if self._lacks_planner else [])]:
            self._silent_beats[name] += 1
            if self._silent_beats[name] == protocol.SILENT_AFTER:
                self._report_silence(self._answers.pop(name, None))
        self._check()

    def _report_silence(self, last: Answer | None) -> None:
        """Time waits for a planner to come back, but goes on without any other partner."""
        log = self._node.get_logger()
        if last is not None and not last.is_planner:
            log.warning(plain(f"the lockstep partner {last.name} has fallen silent; going on"))
            return
        name = last.name if last else f"{self._node.get_namespace().rstrip('/')}/stl_mpc"
        self._silent_beats[""] = protocol.SILENT_AFTER
        log.error(
            plain(
                f"the planner {name} {'no longer answers' if last else 'does not answer'} in "
                "lockstep, so the clock stands still; start it in this namespace, with lockstep set"
            )
        )

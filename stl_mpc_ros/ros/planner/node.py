"""The `stl_mpc` node: its lifecycle and its parameters."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.model import NO_MISSION, Mission
from stl_mpc_ros.mission.parsing.footprints import footprint_from
from stl_mpc_ros.mission.parsing.loader import load_mission
from stl_mpc_ros.mpc.lp.solvers import solver_name
from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.clock import node_time, wall_timer
from stl_mpc_ros.ros.nav2.interface import Nav2Interface
from stl_mpc_ros.ros.planner.background import Background
from stl_mpc_ros.ros.planner.base_parameters import OwnMission, base_alone, own_mission
from stl_mpc_ros.ros.planner.lockstep_pacer import Lockstep
from stl_mpc_ros.ros.planner.reporter import Reporter
from stl_mpc_ros.ros.planner.runtime import Runtime
from stl_mpc_ros.ros.planner.spinner import Spinner
from stl_mpc_ros.ros.subscriptions.maps import prepare

_WATCH_PERIOD = 0.25  # s of wall time


def _read(path: str) -> Mission:
    mission = load_mission(path)
    prepare(mission.map)
    return mission


class PlannerNode(LifecycleNode):
    def __init__(self) -> None:
        super().__init__("stl_mpc")
        self._is_drive_given = parameters.given_value(self, "drive") is not None
        self._drive = ""  # with which it is configured
        parameters.declare(self, parameters.PLANNER)
        # With no namespace, only its robot's name tells its status from that of a teammate.
        name = self.get_parameter("robot_name").value if self.get_namespace() == "/" else ""
        self._reporter = Reporter(self, str(name))
        self._runtime: Runtime | None = None
        self._retired: list[Runtime] = []  # cleaned up, but still bringing the robot to rest
        self._nav2: Nav2Interface | None = None
        self._lockstep: Lockstep | None = None
        self._refusal: InputError | None = None
        self._background = Background(self)
        self._read_ahead: dict[str, Future[Mission]] = {}
        # In a group of their own, requests keep their order and hold up no other callback.
        group = MutuallyExclusiveCallbackGroup()
        for service in self.services:
            if service.srv_type in (SetParameters, SetParametersAtomically):
                group.add_entity(service)
                service.callback_group = group
                service.callback = self._reading_ahead(service.callback)
        self._spinner = Spinner(self, self._background, lambda: self._runtime)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(Trigger, "~/cancel", self._on_cancel)
        wall_timer(self, _WATCH_PERIOD, self._watch)

    def start(self) -> None:
        """With autostart, configure and activate the node. Raises InputError if that fails."""
        values = parameters.values(self, parameters.PLANNER)
        if values["lockstep"]:  # from the start, so that time runs while the node is unconfigured
            self._lockstep = Lockstep(self)
        if values["autostart"]:
            if self.trigger_configure() != TransitionCallbackReturn.SUCCESS:
                raise self._refusal or InputError("the node could not be configured")
            self.trigger_activate()

    def spin_once(self, timeout: float) -> None:
        assert self.executor is not None
        self._spinner.spin_once(self.executor, timeout)

    def wind_down(self) -> bool:
        """Stop the robot. Call it while the node still spins, until it returns True."""
        self._retire_runtime("the node was shut down")
        has_answered = self._nav2 is None or self._nav2.has_answered
        return all(runtime.has_stopped() for runtime in self._retired) and has_answered

    def finish(self) -> None:
        self._retire_runtime("the node failed")
        while self._retired:
            self._retired.pop().close()
        self._serve_nav2(False)
        self._background.close()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            values, solver = parameters.values(self, parameters.PLANNER), solver_name()
            own = self._load(values["mission"], values)
            if not self._is_drive_given:
                values["drive"] = own.mission.robot.drive or values["drive"]
            self._drive, own = values["drive"], own.driven_by(values["drive"])
            while values["journal"] and self._retired:  # which may still have it
                self._retired.pop().close()
            self._runtime = Runtime(
                self, self._reporter, self._background, self._lockstep, own, values
            )
        except (InputError, OSError) as error:  # rclpy would swallow either without a word
            self._refusal = InputError(str(error))
            self.get_logger().error(str(error))
            return TransitionCallbackReturn.FAILURE
        self._serve_nav2(values["nav2_interface"])
        self.get_logger().info(f"{values['drive']} drive; HiGHS through {solver}")
        if solver != "highspy":
            self.get_logger().info("steps are much faster with highspy: pip install highspy")
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self._runtime is not None
        self._runtime.activate()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self._runtime is not None
        self._runtime.stop("the node was deactivated")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._retire_runtime("the node was shut down")
        self._close_stopped()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _serve_nav2(self, is_wanted: bool) -> None:
        if is_wanted:
            self._nav2 = self._nav2 or Nav2Interface(self, lambda: self._runtime)
        elif self._nav2 is not None:
            self._nav2.close()
            self._nav2 = None

    def _retire_runtime(self, reason: str) -> None:
        if self._runtime is not None:
            self._runtime.stop(reason)
            self._retired.append(self._runtime)
        self._runtime = None

    def _close_stopped(self) -> None:
        is_replaced = self._runtime is not None and self._runtime.stack.is_commanding
        for runtime in [each for each in self._retired if is_replaced or each.has_stopped()]:
            self._retired.remove(runtime)
            runtime.close()

    def _reading_ahead(self, answer: Callable[[Any, Any], Any]) -> Callable[..., Awaitable[Any]]:
        """Wrap a parameter service so that it first reads a new mission in the background.

        rclpy's parameter callback cannot await, and reading there would delay the commands.
        """

        async def read_and_answer(request: Any, response: Any) -> Any:
            for each in request.parameters:
                if each.name == "mission" and (path := each.value.string_value):
                    self._read_ahead[path] = await self._background.finished(partial(_read, path))
            try:
                return answer(request, response)
            finally:
                self._read_ahead.clear()

        return read_and_answer

    def _load(self, path: str, values: Mapping[str, Any]) -> OwnMission:
        footprint_from(values["footprint"])  # a bad one is refused even with no mission
        if not path and values["nav2_interface"]:
            return OwnMission(base_alone(values))
        if not path:
            self.get_logger().warning("no mission yet: set the parameter 'mission' to a file")
            return OwnMission(NO_MISSION)
        mission = self._read_ahead[path].result() if path in self._read_ahead else _read(path)
        own = own_mission(mission, self.get_namespace(), values)
        mission = own.mission
        battery = mission.robot.battery
        reserve_warning = battery.reserve_warning(values["shutdown_charge"]) if battery else ""
        for warning in filter(None, (*mission.warnings, reserve_warning)):
            self.get_logger().warning(warning)
        events = ", ".join(mission.events) or "none"
        role = f"events to publish on 'event': {events}"
        role = f"this is robot '{mission.robot_name}' of its team" if own.team else role
        self.get_logger().info(f"mission {mission.source}; {role}")
        return own

    def _on_parameters(self, changes: list[Parameter[Any]]) -> SetParametersResult:
        ours = {each.name: each.value for each in changes if each.name in parameters.PLANNER}
        try:
            for name, value in ours.items():
                setting, old = parameters.PLANNER[name], self.get_parameter(name).value
                if refusal := setting.refusal(name, value):
                    raise InputError(refusal)
                if name == "footprint":
                    footprint_from(value)
                if name == "drive":
                    old = self._drive
                if name == "lockstep" and value != old:
                    raise InputError("lockstep is read when the node starts; start it again")
                if self._runtime and name != "mission" and setting.read(value) != setting.read(old):
                    raise InputError(
                        f"{name} is read when the node is configured; clean it up first"
                    )
            if "mission" in ours:
                values = parameters.values(self, parameters.PLANNER) | ours
                own = self._load(ours["mission"], values)
                if self._runtime is not None:
                    self._check_drive(own.mission, "drive" in ours)
                    self._runtime.load(own.driven_by(self._drive))
        except InputError as error:
            self.get_logger().error(f"refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        self._is_drive_given |= "drive" in ours
        return SetParametersResult(successful=True)

    def _check_drive(self, mission: Mission, is_given_now: bool) -> None:
        drive = mission.robot.drive
        if drive not in (None, self._drive) and not (self._is_drive_given or is_given_now):
            raise InputError(
                f"it is {drive}, and the node is configured for a {self._drive} base; clean the "
                f"node up before setting this mission, or start it with drive:={drive}",
                source=mission.source,
                place="robot.drive",
            )

    def _on_cancel(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._runtime is not None:
            self._runtime.stack.cancel()
        response.success, response.message = True, "all tasks are cancelled"
        return response

    def _watch(self) -> None:
        self._close_stopped()
        if self._runtime is not None:
            self._runtime.watch()
        else:
            self._reporter.diagnose(node_time(self), "unconfigured", ())

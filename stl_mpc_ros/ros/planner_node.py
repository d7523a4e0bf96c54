"""The `stl_mpc` node: its lifecycle and its parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from stl_mpc_ros.errors import InputError
from stl_mpc_ros.mission.loader import load_mission
from stl_mpc_ros.mission.model import NO_MISSION, Mission
from stl_mpc_ros.planning.solvers import solver_name
from stl_mpc_ros.ros import parameters
from stl_mpc_ros.ros.driver import Driver
from stl_mpc_ros.ros.reporter import Reporter

_WATCH_PERIOD = 0.25  # s of wall time


class PlannerNode(LifecycleNode):
    def __init__(self) -> None:
        super().__init__("stl_mpc")
        parameters.declare(self, parameters.PLANNER)
        self._reporter = Reporter(self)
        self._driver: Driver | None = None
        self._refusal: InputError | None = None
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_service(Trigger, "~/cancel", self._on_cancel)
        self.create_timer(_WATCH_PERIOD, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def start(self) -> None:
        """Raises InputError if the node is to start itself and cannot."""
        if parameters.values(self, parameters.PLANNER)["autostart"]:
            if self.trigger_configure() != TransitionCallbackReturn.SUCCESS:
                raise self._refusal or InputError("the node could not be configured")
            self.trigger_activate()

    def finish(self) -> None:
        if self._driver is not None:
            self._driver.close()
        self._driver = None

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            values, solver = parameters.values(self, parameters.PLANNER), solver_name()
            self._driver = Driver(self, self._reporter, self._load(values["mission"]), values)
        except (InputError, OSError) as error:  # rclpy would swallow either without a word
            self._refusal = InputError(str(error))
            self.get_logger().error(str(error))
            return TransitionCallbackReturn.FAILURE
        self.get_logger().info(f"{values['drive']} drive; HiGHS through {solver}")
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self._driver is not None
        self._driver.activate()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self._driver is not None
        self._driver.stop()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.finish()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _load(self, path: str) -> Mission:
        if not path:
            self.get_logger().warning("no mission yet: set the parameter 'mission' to a file")
            return NO_MISSION
        mission = load_mission(path)
        base = (
            self.get_parameter(name).value for name in ("max_acceleration", "max_speed", "radius")
        )
        mission = replace(mission, robot=mission.robot.within(*base))
        for warning in mission.warnings:
            self.get_logger().warning(warning)
        events = ", ".join(mission.events) or "none"
        self.get_logger().info(f"mission {mission.source}; events to publish on 'event': {events}")
        return mission

    def _on_parameters(self, changes: list[Parameter[Any]]) -> SetParametersResult:
        ours = {each.name: each.value for each in changes if each.name in parameters.PLANNER}
        try:
            for name, value in ours.items():
                if refusal := parameters.PLANNER[name].refusal(name, value):
                    raise InputError(refusal)
                if self._driver and name != "mission" and value != self.get_parameter(name).value:
                    raise InputError(
                        f"{name} is read when the node is configured; clean it up first"
                    )
            if "mission" in ours:
                mission = self._load(ours["mission"])
                if self._driver is not None:
                    self._driver.load(mission)
        except InputError as error:
            self.get_logger().error(f"refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _on_cancel(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._driver is not None:
            self._driver.cancel()
        response.success, response.message = True, "all tasks are cancelled"
        return response

    def _watch(self) -> None:
        if self._driver is not None:
            self._driver.watch()
        else:
            self._reporter.diagnose(
                self.get_clock().now().nanoseconds * 1e-9, "unconfigured", (), False
            )

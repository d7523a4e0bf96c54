"""What a launch file is given: its arguments, and what the files that include it have set."""

from __future__ import annotations

import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stl_mpc_ros.errors import InputError, plain, quoted
from stl_mpc_ros.ros.parameter_files import (
    FLAGS,
    Expand,
    Parameters,
    Stated,
    absolute_path,
    command_line_parameter,
    read_parameters,
)

Arguments = Mapping[str, tuple[str, str]]  # by name: the default, and the description

_NAMESPACES_IN_USE = "stl_mpc_namespaces"


@dataclass(frozen=True)
class Scope:
    arguments: Mapping[str, str]
    expand: Expand
    pushed_namespace: str = ""
    # A pair for each SetParameter, and a path for each SetParametersFromFile, in their order.
    parent_parameters: Sequence[tuple[str, object] | str] = ()
    parent_remappings: Sequence[tuple[str, str]] = ()
    warns: bool = True  # of a params_file that has nothing for its nodes

    @property
    def namespace(self) -> str:
        """The nodes' absolute namespace."""
        own, pushed = (
            [part for part in name.split("/") if part]
            for name in (self.arguments["namespace"], self.pushed_namespace)
        )
        if self.arguments["namespace"].startswith("/"):
            return "/" + "/".join(own)
        # A parent that pushes its own `namespace` argument, as Nav2's does, hands it down too.
        is_pushed_already = pushed[-len(own) :] == own
        return "/" + "/".join(pushed if is_pushed_already else pushed + own)

    def flags(self, *names: str) -> Parameters:
        known = FLAGS | {"1": True, "0": False}
        stated = self._stated(names)
        for name in stated:
            if self.arguments[name].lower() not in known:
                raise self.refusal(name, "true or false")
        return {name: Stated(known[s.value.lower()], s.origin) for name, s in stated.items()}

    def is_true(self, name: str) -> bool:
        return any(each.value for each in self.flags(name).values())

    def paths(self, *names: str) -> Parameters:
        stated = self._stated(names).items()
        return {name: Stated(str(absolute_path(s.value)), s.origin) for name, s in stated}

    def number(self, name: str) -> Parameters:
        try:
            return {n: Stated(float(s.value), s.origin) for n, s in self._stated([name]).items()}
        except ValueError:
            raise self.refusal(name, "a number") from None

    def choice(self, name: str, choices: Collection[str]) -> Parameters:
        if self.arguments[name] not in ("", *choices):
            raise self.refusal(name, f"one of {', '.join(choices)}")
        return self._stated([name])

    def refusal(self, name: str, wanted: str) -> InputError:
        return InputError(
            f"launch argument {name} must be {wanted}, not {quoted(self.arguments[name])}. If an "
            f"including launch file has a {name} of its own, pass an empty one inside a group"
        )

    def from_params_file(self, *nodes: str) -> list[Parameters]:
        if not (file := self.arguments["params_file"]):
            return [{} for _ in nodes]
        found = [read_parameters(file, self.namespace, node, self.expand) for node in nodes]
        if self.warns and all(each is None for each in found):
            wanted = " or ".join(self._full_name(node) for node in nodes)
            cause = f"no section is for {wanted}; start one with '/**/{nodes[0]}:'"
            warn(f"{absolute_path(file)}: {cause}")
        return [each or {} for each in found]

    def from_parents(self, node: str) -> Parameters:
        found: Parameters = {}
        for entry in self.parent_parameters:
            if isinstance(entry, str):
                found |= read_parameters(entry, self.namespace, node, self.expand) or {}
                continue
            # ROS lets `node:name` set a parameter of one node alone.
            target, _, name = entry[0].rpartition(":")
            if target in ("", node, self._full_name(node)):
                origin = f"the including launch file's parameter {entry[0]}"
                found[name] = command_line_parameter(name, entry[1], origin)
        return found

    def _full_name(self, node: str) -> str:
        return f"{self.namespace.rstrip('/')}/{node}"

    def _stated(self, names: Sequence[str]) -> Parameters:
        texts = {name: self.arguments[name] for name in names if self.arguments[name]}
        return {n: Stated(text, f"launch argument {n}:={text}") for n, text in texts.items()}


def argument_values(arguments: Arguments, given: Mapping[str, str]) -> dict[str, str]:
    """An empty argument counts as left out, so a parent can hide one of its own that way."""
    return {name: given.get(name) or default for name, (default, _) in arguments.items()}


def take_scope(context: Any, arguments: Arguments, expand: Expand) -> Scope:
    """Take the parents' parameters and remappings out of a LaunchContext, to be merged with ours.

    Call it inside a scoped group, which puts them back for the parents' other nodes.
    """
    configurations, shared = context.launch_configurations, context.get_locals_as_dict()
    parameters = list(configurations.pop("global_params", ()))
    # SetUseSimTime leaves no other trace than this parameter of launch's own node.
    adapter = shared.get("ros_adapter")
    if adapter is not None and adapter.ros_node.get_parameter("use_sim_time").value:
        parameters.insert(0, ("use_sim_time", True))
    scope = Scope(
        argument_values(arguments, configurations),
        expand,
        configurations.get("ros_namespace") or "",
        parameters,
        configurations.pop("ros_remaps", ()),
    )
    in_use = shared.get(_NAMESPACES_IN_USE, ())
    if scope.namespace in in_use:
        warn(
            f"a second planner starts in the namespace {scope.namespace}; give each include a "
            "namespace, and put it in a group, or its arguments stay set for the next"
        )
    context.extend_globals({_NAMESPACES_IN_USE: (*in_use, scope.namespace)})
    return scope


def warn(text: str) -> None:
    print(plain(f"warning: {text}"), file=sys.stderr)

"""`stl-mpc`: reads the mission, runs a command, and turns bad input into a message."""

from __future__ import annotations

import argparse
import contextlib
import ctypes
import importlib
import io
import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence

from stl_mpc_ros.cli.arguments import build_parser
from stl_mpc_ros.cli.examples import DEFAULT_EXAMPLE, find_mission
from stl_mpc_ros.cli.printing import tell
from stl_mpc_ros.errors import InputError

_BAD_INPUT = 2
_INTERRUPTED = 130
_WITHOUT_A_RUN = ("explain", "place", "send", "inspect", "report")  # these read their own input


def main(argv: Sequence[str] | None = None) -> int:
    # A time limit counts the imports and the reading of the mission too.
    arguments = build_parser().parse_args(argv, argparse.Namespace(began=time.monotonic()))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # As an exception, so that child processes are ended and half-written files removed.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _run(arguments)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    finally:
        signal.signal(signal.SIGTERM, previous)


def _run(arguments: argparse.Namespace) -> int:
    """Imports come late, so that --help and mistakes are answered at once."""
    module = f"stl_mpc_ros.cli.commands.{arguments.command}"
    if arguments.command in _WITHOUT_A_RUN:
        return int(importlib.import_module(module).run(arguments))
    from stl_mpc_ros.mission.parsing.loader import load_mission

    path = find_mission(arguments.mission or DEFAULT_EXAMPLE)
    mission = load_mission(path)
    from stl_mpc_ros.cli.outcome import check_outputs, deliver

    for warning in mission.warnings:
        tell(f"warning: {warning}")
    if arguments.start_time is not None:
        mission = mission.starting_at(arguments.start_time)
    if mission.is_team:
        from stl_mpc_ros.cli.team.outcome import deliver_team

        check_outputs(arguments, mission)
        command = importlib.import_module(f"stl_mpc_ros.cli.team.{arguments.command}")
        with _native_output_to_stderr():
            found = command.run(mission, arguments)
        return deliver_team(found, arguments)
    if arguments.command in ("plan", "simulate", "demo"):
        from stl_mpc_ros.cli.base_options import with_base

        mission = with_base(mission, arguments)
    if arguments.command in ("simulate", "demo"):
        from stl_mpc_ros.cli.preset_options import limited

        mission = limited(mission, arguments)
    check_outputs(arguments, mission)
    command = importlib.import_module(module)
    with _native_output_to_stderr():
        outcome = command.run(mission, arguments)
    return deliver(outcome, mission, arguments)


@contextlib.contextmanager
def _native_output_to_stderr() -> Iterator[None]:
    """Some releases of HiGHS print from C whatever they are told, which would spoil the JSON."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)

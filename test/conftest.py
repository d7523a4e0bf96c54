import json
import os
from dataclasses import dataclass

import pytest
import yaml
from support import mission_contents

from stl_mpc_ros import InputError, load_mission
from stl_mpc_ros.cli.main import main
from stl_mpc_ros.mpc.lp import solvers
from stl_mpc_ros.sim.gazebo.installation import find_gazebo

# Before any test starts ROS: nothing may leave this machine, or meet another test run.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # as Humble always does
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"


@pytest.fixture(params=["highspy", "scipy"])
def solver(request, monkeypatch):
    if request.param == "highspy" and solvers.highspy is None:
        pytest.skip("highspy is not installed")
    monkeypatch.setenv(solvers.SOLVER_VARIABLE, request.param)


@pytest.fixture(scope="session")
def gazebo():
    try:
        return find_gazebo()
    except InputError as error:
        pytest.skip(str(error))


@pytest.fixture
def mission_file(tmp_path):
    """Writes a mission, given as for `mission_contents`, and gives its path."""

    def write(formula=None, **changes):
        path = tmp_path / f"mission{len(list(tmp_path.glob('mission*')))}.yaml"
        path.write_text(yaml.safe_dump(mission_contents(formula, **changes), sort_keys=False))
        return path

    return write


@pytest.fixture
def mission(mission_file):
    return lambda formula=None, **changes: load_mission(mission_file(formula, **changes))


@pytest.fixture
def complete_advice(monkeypatch):
    """Advice runs to its end, however busy the machine is."""
    monkeypatch.setattr(
        "stl_mpc_ros.report.advice.adviser.last_result_by", lambda work, _: [*work()][-1]
    )


@dataclass
class Printed:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        try:
            status = main([str(each) for each in arguments])
        except SystemExit as stop:
            status = stop.code
        return Printed(status, *capsys.readouterr())

    return run

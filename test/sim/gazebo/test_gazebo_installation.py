"""Finding Gazebo. Empty modules stand in for its bindings, as the search imports none."""

import subprocess
import sys

import pytest
from support import ROOT

from stl_mpc_ros import InputError
from stl_mpc_ros.sim.gazebo import installation
from stl_mpc_ros.sim.gazebo.installation import PREFIX_VARIABLE, find_gazebo


def prefix_with(folder, *modules):
    (folder / "gz").mkdir(parents=True)
    for name in modules:
        (folder / "gz" / f"{name}.py").touch()
    python = folder / "bin" / "python3"
    python.parent.mkdir()
    python.write_text(f'#!/bin/sh\nPYTHONPATH={folder} exec {sys.executable} -S "$@"\n')
    python.chmod(0o755)
    return python


@pytest.fixture
def no_gazebo(monkeypatch, tmp_path):
    monkeypatch.delenv(PREFIX_VARIABLE, raising=False)
    monkeypatch.delenv("CONDA_PREFIX", raising=False)
    monkeypatch.setattr(installation, "_INSTALLED_BY_SCRIPT", tmp_path / "absent")
    monkeypatch.setattr(installation, "_OTHER_PYTHONS", [prefix_with(tmp_path / "system")])


@pytest.mark.parametrize("variable", [PREFIX_VARIABLE, "CONDA_PREFIX"])
@pytest.mark.parametrize("modules", ["sim transport msgs", "sim8 transport13 msgs10"])
def test_an_environment_with_gazebo_is_used(no_gazebo, monkeypatch, tmp_path, variable, modules):
    python = prefix_with(tmp_path, *modules.split())
    monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setenv("LD_LIBRARY_PATH", "/opt/ros/jazzy/lib")
    found = find_gazebo()
    assert found.python == python
    assert "LD_LIBRARY_PATH" not in found.environment


def test_without_one_the_error_says_how_to_get_it(no_gazebo):
    with pytest.raises(InputError, match="run scripts/gazebo"):
        find_gazebo()


def test_a_named_folder_that_lacks_a_module_is_an_error(monkeypatch, tmp_path):
    prefix_with(tmp_path, "sim", "msgs")
    monkeypatch.setenv(PREFIX_VARIABLE, str(tmp_path))
    with pytest.raises(InputError, match=f"{PREFIX_VARIABLE}: {tmp_path} has no bin/python3 with"):
        find_gazebo()


def test_the_script_keeps_a_gazebo_that_is_there(monkeypatch, tmp_path):
    python = prefix_with(tmp_path, "sim", "transport", "msgs")
    monkeypatch.setenv(PREFIX_VARIABLE, str(tmp_path))
    done = subprocess.run([ROOT / "scripts" / "gazebo"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, f"Gazebo runs under {python}\n", "")

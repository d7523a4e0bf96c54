"""The package and its tests, where something optional is absent or broken."""

import ast
import os
import subprocess
import sys

import pytest
from support import CASE_STUDY, ROOT

PLAN = f"""
from stl_mpc_ros import load_mission, plan
from stl_mpc_ros.mpc.lp.solvers import solver_name
print(solver_name(), plan(load_mission({str(CASE_STUDY)!r})).verdict.value)
"""


@pytest.mark.parametrize(
    "highspy",
    [
        "raise TypeError(\"'numpy._DTypeMeta' object is not subscriptable\")",
        "raise OSError('libhighs.so.1: cannot open shared object file')",
        "def Highs(): raise RuntimeError('it loads, but cannot start')",
        "class Highs: 'As old as 1.5, it lacks names that we use'",
    ],
    ids=["numpy", "library", "start", "old"],
)
def test_a_broken_highspy_falls_back_to_scipy(tmp_path, monkeypatch, highspy):
    (tmp_path / "highspy.py").write_text(highspy)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.delenv("STL_MPC_SOLVER", raising=False)
    done = subprocess.run([sys.executable, "-c", PLAN], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "scipy satisfied\n", done.stderr


def skips_on_import(node):
    if isinstance(node, (ast.FunctionDef, ast.Lambda)):
        return False
    is_call = isinstance(node, ast.Call)
    if is_call and ast.unparse(node.func).removeprefix("pytest.") in ("importorskip", "skip"):
        return True
    return any(map(skips_on_import, ast.iter_child_nodes(node)))


def test_no_test_file_skips_as_it_is_imported():
    """With launch_testing's plugin, as under colcon, that would skip the whole suite and pass."""
    assert skips_on_import(ast.parse("mujoco = pytest.importorskip('mujoco')"))
    files = (ROOT / "test").rglob("*.py")
    assert [path for path in files if skips_on_import(ast.parse(path.read_text()))] == []

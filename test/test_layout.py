import ast
import re
import subprocess
import sys

import pytest
from support import ROOT

import stl_mpc_ros

SOURCE = ROOT / "stl_mpc_ros"
PACKAGES = sorted(path.parent for path in SOURCE.glob("*/**/__init__.py"))
ARCHITECTURE = (ROOT / "docs" / "architecture.md").read_text()
LAYERS = [
    "stl",
    "world",
    "model",
    "mission",
    "routing",
    "scheduling",
    "mpc",
    "control",
    "planning",
    "fleet",
    "sensing",
    "robot",
    "sim",
    "traces",
    "report",
    "ros",
    "cli",
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_point_one_way_and_only_one_layer_knows_ros():
    for level, layer in enumerate(LAYERS):
        for path in (SOURCE / layer).rglob("*.py"):
            for top, *rest in imports(path):
                assert layer == "ros" or not re.fullmatch(
                    r"rclpy|\w+_(msgs|srvs|interfaces)", top
                ), path
                assert top != "stl_mpc_ros" or rest[0] not in LAYERS[level + 1 :], path


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: str(path.relative_to(SOURCE)))
def test_a_package_docstring_names_files_that_exist(package):
    docstring = ast.get_docstring(ast.parse((package / "__init__.py").read_text()))
    assert docstring
    named = re.findall(r"[\w/]+(?:\.py\b|/(?!\w))", docstring)
    assert [name for name in named if not (package / name).exists()] == []


def paths_in(text):
    return re.findall(r"`([\w/]+\.py|\w+/[\w/]*)`", text)


def test_the_architecture_lists_every_package_in_order():
    table = ARCHITECTURE.split("## Packages")[1].split("\n## ")[0]
    rows = [paths_in(line) for line in table.splitlines() if line.startswith("| `")]
    assert [row[0] for row in rows] == [f"{layer}/" for layer in LAYERS]
    for layer, start, *subpackages in rows:
        assert (SOURCE / layer / start).is_file()
        present = {path for path in PACKAGES if path.parent == SOURCE / layer}
        assert {SOURCE / layer / name for name in subpackages} == present


def test_the_architecture_names_paths_that_exist():
    # The rows of the table of packages are relative to their package, and are checked above.
    named = paths_in(re.sub(r"(?m)^\| `\w+/` \|.*", "", ARCHITECTURE))
    assert named
    assert [
        name for name in named if not ((ROOT / name).exists() or (SOURCE / name).exists())
    ] == []


def test_the_public_names_load_without_ros():
    code = "import sys; from stl_mpc_ros import *; Controller; sys.exit('rclpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_the_version_is_the_same_everywhere():
    assert f'version="{stl_mpc_ros.__version__}"' in (ROOT / "setup.py").read_text()
    assert f"<version>{stl_mpc_ros.__version__}</version>" in (ROOT / "package.xml").read_text()

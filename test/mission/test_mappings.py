"""Missions that are given as Python's values."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from support import CONFIG, mission_contents

from stl_mpc_ros import InputError, load_mission
from stl_mpc_ros.report.english import describe

EXAMPLES = [path for path in sorted(CONFIG.glob("*.yaml")) if "\ntasks:" in path.read_text()]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_a_mapping_means_what_its_file_does(path, monkeypatch):
    monkeypatch.chdir(CONFIG)
    assert describe(load_mission(yaml.safe_load(path.read_text()))) == describe(load_mission(path))


def test_numpys_values_paths_and_words_that_yaml_would_misread():
    contents = mission_contents(
        "!on U[0,9] A",
        robot={"start": np.array([1.0, 2.0]), "radius": np.float32(0.25), "max_speed": None},
        regions={"on": {"center": (4, 4), "radius": np.int64(1)}},
        map=Path(CONFIG / "maps" / "office.yaml"),
        frame="map",
        end_at_rest=False,
    )
    mission = load_mission(contents)
    assert (mission.robot.start, mission.robot.radius) == ((1, 2), 0.25)
    assert (mission.robot.max_speed, mission.end_at_rest) == (None, False)
    assert mission.map is not None
    assert str(mission.tasks[0].formula) == "!on U[0,9] A"


def circular():
    regions = {}
    regions["again"] = regions
    return {"regions": regions}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dt": "fast"}, "the mission: dt: 'fast' is not a number"),
        ({"dt": float("nan")}, "the mission: dt: 'nan' is not a number"),
        ({"robbot": {}}, "the mission: robbot: unknown key 'robbot'; did you mean 'robot'"),
        ({"obstacles": {"A"}}, "the mission: obstacles: expected text, .* not a set"),
        ({"tasks": {"go": {"formula": "F[0,5] D"}}}, r"the mission: tasks.go.formula, .*'D'"),
        (circular(), "the mission: regions: nesting is past the limit"),
    ],
)
def test_a_mistake_names_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        load_mission(mission_contents("F[0,9] A") | changes)

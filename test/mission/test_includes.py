"""`include`: what is merged, whose line an error names, and what else reads the files."""

import argparse

import pytest
import yaml
from PIL import Image

from stl_mpc_ros import InputError, load_mission
from stl_mpc_ros.cli.preset_options import localised
from stl_mpc_ros.report.lint.checks import all_warnings

ROBOT = "dt: 0.5\nrobot: {start: [1, 1], max_acceleration: 1, max_speed: 2}\n"
SITE = ROBOT + "regions:\n  A: {center: [3, 1], radius: 1}\n  B: {center: [1, 3], radius: 1}\n"
GO = "tasks: {go: {formula: 'F[0,9] A'}}\n"
MAP = "image: floor.png\nresolution: 0.1\norigin: [0, 0, 0]\nfree_thresh: 0.196\n"


@pytest.fixture
def files(tmp_path):
    """Writes NAME.yaml, with __ for a slash, and gives the path of the first."""

    def write(**texts):
        paths = [tmp_path / f"{name.replace('__', '/')}.yaml" for name in texts]
        for path, text in zip(paths, texts.values(), strict=True):
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)
        return paths[0]

    return write


@pytest.fixture
def mapped(files, tmp_path):
    path = files(
        m="include: site/site.yaml\n" + GO,
        site__site="include: places.yaml\nframe: map\nmap: floor.yaml\n",
        site__places=SITE,
        site__floor=MAP,
    )
    Image.new("L", (50, 50), 254).save(tmp_path / "site" / "floor.png")
    return path


def test_the_including_file_wins_by_name_and_then_the_later_include(files):
    own = "robot: {max_speed: 1, start: }\nregions: {A: {center: [5, 5]}}\ndt:\nactions: {pick: }\n"
    mission = load_mission(
        files(
            m="include: [site.yaml, later.yaml]\n" + own + GO,
            site=SITE + "actions: {pick: {duration: 5}}\ntasks: {b: {formula: F B}}\ntimezone: UTC",
            later="dt: 0.25\nregions: {B: {center: [7, 7]}}\nsignals: {door: }",
        )
    )
    centres = {name: each.center for name, each in mission.regions.items()}
    assert centres == {"A": (5, 5), "B": (7, 7)}
    assert (mission.robot.start, mission.robot.max_speed, mission.dt) == ((1, 1), 1, 0.25)
    assert ([each.name for each in mission.tasks], mission.timezone) == (["b", "go"], "UTC")
    assert (mission.signal_names, mission.actions["pick"].duration) == (("door",), 0)


def test_paths_start_at_the_file_that_names_them(mapped):
    mission = load_mission(mapped)
    assert (mission.map.blocked.shape, [*mission.regions]) == ((50, 50), ["A", "B"])
    assert (mission.source, mission.warnings) == (str(mapped), ())


def test_a_mapping_includes_from_the_working_directory(mapped, monkeypatch):
    monkeypatch.chdir(mapped.parent)
    for include in ("site/site.yaml", [mapped.parent / "site" / "site.yaml"]):
        assert load_mission({"include": include} | yaml.safe_load(GO)).map is not None


def test_each_file_of_many_diamonds_counts_once(files):
    def twice(level):
        return f"include: [a{level}.yaml, b{level}.yaml, ./a{level}.yaml, ./b{level}.yaml]\n"

    texts = {f"{side}{level}": twice(level + 1) for side in "ab" for level in range(14)}
    texts["a0"] += "dt: 0.1"
    assert load_mission(files(m=twice(0) + GO, **texts, a14=SITE, b14="{}")).dt == 0.1


@pytest.mark.parametrize(
    ("site", "words"),
    [
        (ROBOT + "regions:\n  A: {center: [1]}", "site.yaml: line 4 (regions.A.center): expected"),
        (SITE + "tasks: {b: {formula: F C}}", "site.yaml: line 6 (tasks.b.formula), character 3"),
        (SITE + "regoins: {}", "site.yaml: line 6 (regoins): unknown key"),
        (SITE + "version: 2", "site.yaml: line 6 (version): this release reads version 1"),
        (SITE + "map: gone.yaml", "site.yaml: line 6 (map): there is no file"),
        ("include: gone.yaml", "site.yaml: line 1 (include): there is no file"),
        ("include: .", "but a folder"),
        ("include: {a: b}", "site.yaml: line 1 (include): expected a list"),
        ("include: m.yaml", "site.yaml: line 1 (include): the includes form a circle"),
        ("include: site.yaml", "the includes form a circle"),
        ("a: [", "site.yaml: line 2: not valid YAML"),
        ("robot: {speed: 1}\ndt: 1", "site.yaml: line 1 (robot.speed): unknown key"),
        (MAP, "is a map; write 'map: site.yaml'"),
    ],
)
def test_an_error_names_the_included_file_and_its_line(files, site, words):
    own = "version: 1\ninclude: site.yaml\nrobot: {radius: 0.1}\n"
    with pytest.raises(InputError) as caught:
        load_mission(files(m=own + GO, site=site))
    assert words in str(caught.value)


def test_too_deep_and_too_many_includes_are_refused(files):
    chain = {f"f{n}": f"include: f{n + 1}.yaml" for n in range(30)}
    with pytest.raises(InputError, match="past the limit of 16 deep"):
        load_mission(files(**chain))
    many = {f"g{n}": "{}" for n in range(65)}
    with pytest.raises(InputError, match="past the limit of 64 included files"):
        load_mission(files(m=f"include: {[f'{name}.yaml' for name in many]}", **many))


def test_a_warning_names_the_included_file_and_its_line(files):
    site = SITE + "frame: odom\nobstacles: [B]\ntasks: {b: {formula: 'F[1,2min] A'}}"
    own = "include: site.yaml\nframe: map\nobstacles: []\n"
    unit, frame, obstacle = load_mission(files(m=own + GO, site=site)).warnings
    assert "site.yaml: line 8 (tasks.b): [1,2min] starts at 1 s" in unit
    assert "site.yaml: line 6 (frame)" in frame
    assert "site.yaml: line 7 (obstacles): 'B' is no obstacle" in obstacle


@pytest.mark.parametrize("name", ["site.yaml", "places.yaml", "floor.yaml", "floor.png"])
def test_no_output_replaces_an_included_file_or_its_map(cli, mapped, name):
    target = mapped.parent / "site" / name
    before = target.read_bytes()
    printed = cli("plan", mapped, "--out", target)
    assert (printed.status, "already uses that file" in printed.err) == (2, True)
    assert target.read_bytes() == before


@pytest.mark.parametrize(("signal", "is_warned"), [("{}", True), ("{initial: 0}", False)])
def test_an_included_signal_is_checked_for_its_initial(files, signal, is_warned):
    own = "include: site.yaml\ntasks: {go: {formula: F A, when: level > 2}}"
    mission = load_mission(files(m=own, site=f"{SITE}signals: {{level: {signal}}}"))
    assert any("has no 'initial'" in each for each in all_warnings(mission)) == is_warned


def test_the_file_for_a_presets_nodes_keeps_the_includes(files, monkeypatch):
    monkeypatch.chdir(files(m="include: site.yaml\n" + GO, site=SITE).parent)
    with localised(load_mission("m.yaml"), argparse.Namespace(robot="turtlebot4")) as for_nodes:
        again = load_mission(for_nodes.source)
    assert (again.frame, [*again.regions], again.warnings) == ("map", ["A", "B"], ())

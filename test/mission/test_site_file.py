"""Saving a place changes nothing else in the user's file."""

import codecs
import json

import pytest

from stl_mpc_ros import InputError
from stl_mpc_ros.mission.parsing.site_file import SiteFile
from stl_mpc_ros.world.frames import Pose

NEW = "dock: {center: [1.5, -2.0], radius: 0.25, heading: 0.5}"
OLD = "a: {center: [0, 0]}"


@pytest.fixture
def saved(tmp_path):
    def save(contents, name="dock", radius=None, has_heading=True):
        path, is_text = tmp_path / "site.yaml", not isinstance(contents, bytes)
        if contents is not None:
            path.write_bytes(contents.encode() if is_text else contents)
        pose = Pose(1.50004 - 2j, 0.5)
        data = SiteFile(path).with_place(name, pose, "map", radius, has_heading)
        return data.decode() if is_text else data

    return save


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (None, f"version: 1\nframe: map\nregions:\n  {NEW}\n"),
        ("# ours", f"# ours\nversion: 1\nframe: map\nregions:\n  {NEW}\n"),
        ("dt: 1 # s", f"dt: 1 # s\nregions:\n  {NEW}"),
        ("regions:  # soon\ndt: 1\n", f"regions:  # soon\n  {NEW}\ndt: 1\n"),
        ("regions: null # soon\n", f"regions: # soon\n  {NEW}\n"),
        ("regions: {}\n", f"regions: {{{NEW}}}\n"),
        (f"regions: {{{OLD}}} # c\n", f"regions: {{{OLD}, {NEW}}} # c\n"),
        (f"regions: {{\n {OLD} # c\n}}\n", f"regions: {{\n {OLD}, # c\n {NEW}\n}}\n"),
        (f"regions: {{\n {OLD},\n}}\n", f"regions: {{\n {OLD},\n {NEW},\n}}\n"),
        (
            f"regions:\n    {OLD}\t# \U0001f600\n\n# next\ndt: 1\n",
            f"regions:\n    {OLD}\t# \U0001f600\n    {NEW}\n\n# next\ndt: 1\n",
        ),
        (
            "regions:\n  a:\n    center:\n    - 0\n    - 0\n# end\n",
            f"regions:\n  a:\n    center:\n    - 0\n    - 0\n  {NEW}\n# end\n",
        ),
        (
            "---\ntasks:\n  go:\n    formula: >\n      F dock\n\n...\n",
            f"---\ntasks:\n  go:\n    formula: >\n      F dock\nregions:\n  {NEW}\n\n...\n",
        ),
        (
            "regions:\n  a: &a {center: [0, 0]}\n  b: *a\n",
            f"regions:\n  a: &a {{center: [0, 0]}}\n  b: *a\n  {NEW}\n",
        ),
        ("regions:\n  dock:  # to do\n", f"regions:\n  {NEW}  # to do\n"),
    ],
)
def test_a_new_place_is_added_in_the_files_own_style(saved, before, after):
    assert saved(before) == after


@pytest.mark.parametrize(
    ("before", "options", "after"),
    [
        (
            "{center: [ 0,0 ], radius: 0.1, heading: 3, heading_tolerance: 0.2} # c",
            {},
            "{center: [ 1.5,-2.0 ], radius: 0.1, heading: 0.5, heading_tolerance: 0.2} # c",
        ),
        (
            "{heading_tolerance: 0.2, center: [0, 0], radius: 0.1, heading: 3}",
            {"radius": 0.4, "has_heading": False},
            "{center: [1.5, -2.0], radius: 0.4}",
        ),
        ("{x: [0, 1], y: [0, 1]}", {}, NEW.removeprefix("dock: ")),
        (
            "\n    center:\n      - 0 # x\n      - 0\n    heading: 3 # east\n    radius: 1",
            {"has_heading": False},
            "\n    center:\n      - 1.5 # x\n      - -2.0\n    # east\n    radius: 1",
        ),
        (
            "\n    polygon:\n    - [0, 0] # door\n    - [1, 0]\n    - [0, 1]",
            {"has_heading": False},
            "\n    # door\n    center: [1.5, -2.0]\n    radius: 0.25",
        ),
    ],
)
def test_a_place_that_is_moved_keeps_its_comments_and_other_keys(saved, before, options, after):
    text = "regions:\n  dock: {}\n  b: {{center: [2, 2]}}\n"
    assert saved(text.format(before), **options) == text.format(after)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "cp1252"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_the_encoding_and_the_line_ends_stay(saved, mark, encoding, newline):
    def data(text):
        return mark + text.replace("\n", newline).encode(encoding)

    text = f"regions: # K\xfcche\n\xa0\xa0{OLD}\n"
    assert saved(data(text)) == data(f"{text}  {NEW}\n")


@pytest.mark.parametrize("indent", [None, 2])
def test_json_stays_json(saved, indent):
    after = json.loads(saved(json.dumps({"regions": {"a": {"center": [0, 0]}}}, indent=indent)))
    assert after["regions"]["dock"] == {"center": [1.5, -2], "radius": 0.25, "heading": 0.5}


@pytest.mark.parametrize(
    ("name", "written"), [("on", '"on"'), ("ward 3", "ward 3"), ("\xe4", "\xe4")]
)
def test_a_name_is_quoted_only_if_yaml_would_misread_it(saved, name, written):
    assert f"\n  {written}: {{center" in saved(None, name)


def test_an_included_place_is_overridden_with_its_other_keys(saved, tmp_path):
    (tmp_path / "base.yaml").write_text("regions: {dock: {center: [0, 0], radius: 0.1}}")
    after = "include: base.yaml\nregions:\n  dock: {center: [1.5, -2.0], heading: 0.5, radius: 0.1}"
    assert saved("include: base.yaml") == after


@pytest.mark.parametrize(
    ("contents", "name", "words"),
    [
        (None, "3rd", "cannot name a region"),
        (None, "a: b", "cannot name a region"),
        (None, "", "cannot name a region"),
        (None, "until", "has a meaning in formulas"),
        ("signals: {door: }", "door", r"line 1 \(signals.door\): 'door' is this signal"),
        ("regions: [", "dock", "not valid YAML"),
        ("regions: [a]", "dock", "expected 'key: value'"),
        ("image: a.pgm\nresolution: 1", "dock", "this is a map"),
        ("ros__parameters: {}", "dock", "unknown key"),
        (b"dt: 1 # \xfc", "\u75c5\u623f", "save it as UTF-8"),
        ("regions: {dock: &d {center: [0, 0]}, b: *d}", "dock", r"by hand: dock: {center: \[1.5"),
        ("regions: {dock: {center: &c [0, 0]}}\nrobot: {start: *c}", "dock", "YAML anchor"),
    ],
)
def test_a_bad_name_or_file_is_refused(saved, contents, name, words):
    with pytest.raises(InputError, match=words):
        saved(contents, name)

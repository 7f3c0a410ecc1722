"""Settings, parameter files, and what the launch file makes of its arguments."""

from pathlib import Path

import pytest
from project import ROOT
from sounds import RATE, SQUARE

from fcc_ros import FccError, Localizer, MicArray
from fcc_ros.cli.arguments import parse_command
from fcc_ros.config.launching import plan_launch
from fcc_ros.config.parameters import Parameters
from fcc_ros.config.settings import (
    ALL_SETTINGS,
    NODE_GROUPS,
    SourceSettings,
    TdoaSettings,
    definitions,
)


def values(text, node="fcc_tdoa", namespace="", ros_args=(), encoding="utf-8", **flags):
    Path("p.yaml").write_text(text, encoding=encoding)
    ros_args = ["--params-file", "p.yaml", "-r", f"__ns:={namespace or '/'}", *ros_args]
    parameters = Parameters(ros_args=ros_args)
    parameters.add_values(flags)
    return parameters.for_node(node)


def warnings(text, *ros_args, only=None):
    Path("p.yaml").write_text(text)
    return " ".join(Parameters(ros_args=[*ros_args, "--params-file", "p.yaml"], only=only).warnings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"alpha": 2}, "alpha must be from 0.001 to 1, not 2"),
        ({"alpha": "0,5"}, "alpha must be a number"),
        ({"alpha": float("nan")}, "alpha must be a number"),
        ({"alpha": True}, "alpha must be a number"),
        ({"rank": 2.5}, "rank must be a whole number"),
        ({"weighting": "phta"}, "did you mean 'phat'"),
        ({"interpolation": 3}, "one of 1, 2, 4"),
        ({"frame_size": 510}, "multiple of 4"),
        ({"frame_size": 1 << 40}, "frame_size must be from"),
        ({"max_sources": 5}, "max_sources"),
        ({"tracking": "maybe"}, "true or false"),
        ({"min_frequency": 3000, "max_frequency": 300}, "below max_frequency"),
        ({"min_frequency": 9000}, "widen the band"),
        ({"ignore_sectors_deg": [10]}, "pairs of azimuths"),
        ({"min_elevation_deg": 50, "max_elevation_deg": 10}, "must not be above"),
        ({"max_source": 2}, "did you mean 'max_sources'"),
        ({"yaw_offset": 90}, "rad"),
    ],
)
def test_a_bad_setting_is_named(settings, words):
    with pytest.raises(FccError, match=words):
        Localizer(SQUARE, RATE, **settings)


def test_a_frame_too_short_for_the_array_names_one_that_will_do():
    with pytest.raises(FccError, match="set it to 256"):
        Localizer(MicArray([[0, 0], [1, 0]]), RATE, frame_size=64)


@pytest.mark.parametrize("node", NODE_GROUPS)
def test_the_shipped_file_holds_every_default(node):
    given = values((ROOT / "config" / "localize.yaml").read_text(), node)
    checked = {name: ALL_SETTINGS[name].check(name, value) for name, value in given.items()}
    assert checked == {name: s.default for name, s in definitions(*NODE_GROUPS[node]).items()}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_values_as_people_type_them(encoding):
    text = "/**:\r\n  ros__parameters:\r\n    alpha: 1e-2\r\n"
    text += "    speed_of_sound: 340\r\n    method: GCC\r\n    rank: 4.0"
    settings = TdoaSettings.pick(values(text, encoding=encoding))
    assert (settings.alpha, settings.speed_of_sound, settings.method, settings.rank) == (
        0.01,
        340,
        "gcc",
        4,
    )


def test_who_wins():
    text = """
fcc_tdoa: {ros__parameters: {alpha: 0.2, rank: 2, frame_size: 64}}
/**: {ros__parameters: {alpha: 0.9, method: gcc}}
/right/fcc_tdoa: {ros__parameters: {mirror: true}}
/left: {fcc_tdoa: {ros__parameters: {yaw_offset: 1}}}
"""
    rules = ["-p", "rank:=3", "-p", "frame_size:=128", "-p", "doa_search:max_sources:=2"]
    given = values(text, namespace="/left", ros_args=rules, frame_size=256)
    assert TdoaSettings.pick(given) == TdoaSettings(
        alpha=0.2, method="gcc", rank=3, frame_size=256, yaw_offset=1
    )


@pytest.mark.parametrize(
    ("stored", "flags", "source"),
    [
        ("{source: demo}", {"file": "a.wav"}, "file"),
        ("{file: a.wav}", {"source": "device"}, "device"),
        ("{file: a.wav}", {"device": "hw:1"}, "device"),
        ("{file: a.wav, source: device}", {}, "file"),
    ],
)
def test_an_argument_overrules_what_contradicts_it(stored, flags, source):
    given = values(f"/**: {{ros__parameters: {stored}}}", "audio_capture", **flags)
    assert SourceSettings.pick(given).source == source


def test_an_array_argument_overrules_stored_positions():
    given = values("/**: {ros__parameters: {mic_positions: [0, 0, 0, 0.1, 0, 0]}}", array="ps3_eye")
    assert not given["mic_positions"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("/**: {ros__parameters: {alhpa: 1}}", "did you mean 'alpha'"),
        ("/**: {ros__parameters: {ignore_sectors: [1, 2]}}", "did you mean 'ignore_sectors_deg'"),
        ("fcc_tdoa: {ros__parameters: {max_sources: 2}}", "belongs to doa_search"),
        ("fcc_toda: {ros__parameters: {alpha: 1}}", "did you mean 'fcc_tdoa'"),
        ("fcc_tdoa: {ros_parameters: {alpha: 1}}", "did you mean 'ros__parameters'"),
        ("/**:\n  ros__parameters:\n    rank: 1\n\talpha: 1", "line 4.*no tabs"),
        ("alpha: 1", "ros__parameters"),
    ],
)
def test_a_misspelt_name_is_never_ignored(text, words):
    with pytest.raises(FccError, match=words):
        values(text)


def test_other_packages_parameters_may_share_the_file():
    text = "/**: {ros__parameters: {base_frame_id: a, use_sim_time: true}}\n"
    text += "audio_capture_node: {ros__parameters: {format: wave, sample_rate: 8}}\n"
    text += "robot_parameters: {ros__parameters: {wheels: 2}}"
    assert values(text, "doa_search") == {"use_sim_time": "true"}
    assert "'base_frame_id'" in warnings(text)


@pytest.mark.parametrize(
    ("text", "ros_args", "words"),
    [
        ("fcc_tdoa: {ros__parameters: {smoothing: 1}}", [], "unknown parameter 'smoothing'"),
        ("fcc_tdoa: {ros__parameters: {max_sources: 2}}", [], "belongs to doa_search"),
        ("fcc_tdoa: {ros__parameters: {rank: 2, rank: 3}}", [], "rank is given twice"),
        ("fcc_tdoa: {ros__parameters: {rank: 2}}", ["-p", "rank:=3"], "-p rank wins over"),
        ("/left/**: {ros__parameters: {rank: 2}}", [], "no section for /** or /fcc_tdoa"),
    ],
)
def test_what_rcl_would_take_without_a_word_is_a_warning(text, ros_args, words):
    assert words in warnings(text, *ros_args, only="fcc_tdoa")


def test_a_node_may_be_named_much_like_another():
    text = "fcc_tdoa: {ros__parameters: {rank: 2}}\ngcc_tdoa: {ros__parameters: {method: gcc}}"
    assert values(text) == {"rank": "2"}
    assert values(text, ros_args=["-r", "fcc_tdoa:__node:=gcc_tdoa"]) == {"method": "gcc"}


def test_a_named_group_shares_its_section_and_keeps_the_nodes_own():
    text = """
/head/ears_fcc_tdoa: {ros__parameters: {rank: 2}}
/head/ears: {ros__parameters: {rank: 1, alpha: 0.5, max_sources: 2}}
fcc_tdoa: {ros__parameters: {method: gcc}}
/tail/ears: {ros__parameters: {mirror: true}}
"""
    named = {"namespace": "/head", "ros_args": ["-r", "__node:=ears"]}
    assert values(text, **named) == {"rank": "2", "alpha": "0.5", "method": "gcc"}
    assert values(text, "doa_search", **named) == {"max_sources": "2"}


def test_anchors_and_merge_keys():
    text = "a: {ros__parameters: &both {rank: 1, alpha: 0.5}}\n"
    text += "fcc_tdoa: {ros__parameters: {rank: 2, <<: *both}}"
    assert values(text) == {"rank": "2", "alpha": "0.5"} and not warnings(text)


@pytest.mark.parametrize("path", ["take #2.wav", "[1].wav", "a: b.wav", "007", "null", "*.wav"])
def test_a_typed_path_is_no_yaml(path):
    assert values("", "audio_capture", ros_args=["-p", f"file:={path}"])["file"] == path


def test_our_flags_go_on_after_ros_args_and_a_bare_rule_remaps():
    words = "run doa:=heading --ros-args -p rank:=2 -- --alpha 0.5 --ros-args -r __ns:=/a"
    parameters = parse_command(words.split()).parameters
    assert parameters.for_node("fcc_tdoa") == {"rank": "2", "alpha": "0.5"}
    assert "-r __ns:=/a --ros-args -r doa:=heading" in " ".join(parameters.names.ros_args)
    with pytest.raises(FccError, match="source:=demo"):
        parse_command(["run", "source:=demo"])


def test_launch_starts_one_process_by_default():
    assert plan_launch({}, "") == [("fcc_ros", "fcc_ros", ["run"], None)]


def test_launch_passes_text_as_text_and_only_what_was_given():
    arguments = {
        "file": "-a: [b] é.wav",
        "use_composition": "False",
        "namespace": "head",
        "rviz": "true",
    }
    rviz, *nodes = plan_launch(arguments | {"frame_id": "ears"}, "view.rviz")
    assert [node.executable for node in nodes] == ["audio_capture", "fcc_tdoa", "doa_search"]
    assert nodes[0][2:] == (["--file=-a: [b] é.wav", "--frame-id=ears"], "head")
    assert rviz == ("rviz2", "rviz2", ["-d", "view.rviz", "-f", "ears"], "head")


def test_launch_leaves_capture_out_for_a_topic_even_from_the_file():
    Path("p.yaml").write_text("audio_capture: {ros__parameters: {source: topic}}")
    arguments = {"params_file": "p.yaml", "use_composition": "false"}
    assert [node.executable for node in plan_launch(arguments, "")] == ["fcc_tdoa", "doa_search"]
    assert len(plan_launch(arguments | {"source": "demo"}, "")) == 3


def test_a_name_without_a_value_keeps_its_default_with_a_warning():
    text = "fcc_tdoa:\n  ros__parameters:\n    weighting:\n"
    assert values(text) == {} and "weighting has no value" in warnings(text)


@pytest.mark.parametrize("key", ["array", "file", "own_noise", "speech_model"])
def test_a_relative_path_that_is_not_found_here_is_taken_from_the_file_s_folder(key):
    def given(value, name="robot/settings.yaml"):
        Path("robot/settings.yaml").write_text(f"/**: {{ros__parameters: {{{key}: '{value}'}}}}")
        return Parameters([name]).reaching("fcc_tdoa")[key]

    Path("robot").mkdir()
    for name in ("robot/beside", "robot/both", "both", "robot/ps3_eye", "robot/-"):
        Path(name).touch()
    Path("link.yaml").symlink_to("robot/settings.yaml")
    assert given("beside") == given("beside", "link.yaml") == str(Path("robot/beside").absolute())
    assert [given(value) for value in ("both", "absent", "", "-")] == ["both", "absent", "", "-"]
    assert (given("ps3_eye") == "ps3_eye") == (key == "array")

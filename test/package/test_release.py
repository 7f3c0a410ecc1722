"""The names and files of release 0.1.0 keep working. New ones may be added beside them."""

import inspect
import re

import numpy as np
import pytest
import soundfile
import yaml
from command_line import locate, run
from project import RELEASE
from sounds import RATE, SQUARE, arriving, gap, voice, with_hiss

import fcc_ros
from fcc_ros.cli.main import main
from fcc_ros.config.launching import ARGUMENTS
from fcc_ros.config.mic_array import preset_names
from fcc_ros.config.settings import NODE_GROUPS, definitions

INTERFACE = yaml.safe_load((RELEASE / "interface.yaml").read_text())
TALK = with_hiss(arriving(voice(1.5), 57, 25))


@pytest.fixture
def talk():
    soundfile.write("talk.wav", TALK, RATE)
    return "talk.wav"


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_offered(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    offered = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
    hidden = {"--file"} if command == "check" else set()
    assert offered >= set(INTERFACE["flags"][command]) - hidden


def test_check_still_takes_its_file_by_a_flag(talk, capsys):
    assert run(capsys, "check", "--file", talk).out == run(capsys, "check", talk).out


@pytest.mark.parametrize("node", INTERFACE["parameters"])
def test_every_parameter_keeps_its_default_its_values_and_its_liveness(node):
    settings = definitions(*NODE_GROUPS[node])
    for name, released in INTERFACE["parameters"][node].items():
        setting = settings[name]
        assert setting.check(name, released["default"]) == setting.default, name
        assert setting.live >= released["live"], name
        for value in released.get("allowed", ()):
            assert setting.check(name, value) == value


@pytest.mark.parametrize("command", INTERFACE["columns"])
def test_the_columns_stay_as_they_are(command, talk, capsys):
    header = run(capsys, command, talk, "--format", "csv").out.splitlines()[0]
    assert header.split(",") == INTERFACE["columns"][command]


def test_launch_arguments_and_presets_keep_their_names():
    released = INTERFACE["launch_arguments"]
    assert {name: ARGUMENTS[name][0] for name in released} == released
    assert set(preset_names()) >= set(INTERFACE["presets"])


def test_a_calibrated_array_gives_the_robots_direction_and_is_written_as_before(talk, capsys):
    path = RELEASE / "calibrated_array.yaml"
    found = locate(capsys, talk, "--array", path)
    assert len(found) > 10 and gap(found.azimuth_deg, 40 - 57).max() < 3
    assert run(capsys, "arrays", path).out == path.read_text()


def test_the_shipped_parameter_file_changes_nothing(talk, capsys):
    with_file = run(capsys, "locate", talk, "--params-file", RELEASE / "localize.yaml")
    assert with_file == run(capsys, "locate", talk)


def test_the_python_names_keep_their_members():
    array = fcc_ros.MicArray(SQUARE.positions, name="a", channels=(0, 1, 2, 3), device_channels=4)
    estimator = fcc_ros.TdoaEstimator(array, RATE, alpha=0.2)
    localizer = fcc_ros.Localizer(array, sample_rate=RATE, max_sources=2)
    pairs, report = estimator.process(TALK), localizer.process(TALK)[-1]
    assert isinstance(pairs, fcc_ros.Pairs) and isinstance(report, fcc_ros.Report)
    steps = len(pairs.time)
    for values in (pairs.tdoa, pairs.angle, pairs.confidence, pairs.records):
        assert values.shape == (steps, 6)
    assert pairs.correlation.shape[:2] == (steps, 6) and report.time == pairs.time[-1]

    source = report.sources[0]
    assert isinstance(source, fcc_ros.Source) and source.id >= 0 and 0 < source.confidence <= 1
    assert np.degrees([source.azimuth, source.elevation]) == pytest.approx([57, 25], abs=5)
    assert np.linalg.norm(source.direction) == pytest.approx(1)
    for each in (estimator, localizer):
        assert "lost_samples" in inspect.signature(each.mark_gap).parameters
        each.update(alpha=0.3)
        assert each.problems == [] and "FCC" in each.describe()
    assert issubclass(fcc_ros.FccError, ValueError)

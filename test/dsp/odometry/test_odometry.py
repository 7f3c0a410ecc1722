"""Sources held through the robot's turns, placed from its path, and odometry that is bad."""

import subprocess
import sys

import numpy as np
import pytest
from moving import driving, errors_of, follow, heard, pose, poses_of, turning
from scipy.spatial.transform import Rotation, Slerp
from sounds import PAIR, RATE, SQUARE, TETRAHEDRON, arriving, gap, hum, padded, rows_of, unit, voice

from fcc_ros import FccError, Listener, Localizer, MicArray
from fcc_ros.dsp.odometry.poses import Poses

SPOT = np.array([0.3, 1.5, 0.5])
UPRIGHT = MicArray(SQUARE.positions[:, [2, 0, 1]])
TWO_CALLS = padded(np.r_[voice(0.8), np.zeros(RATE), voice(0.6, seed=1)], 0.5, 0.1)
TALK = padded(voice(5.5), 0.5, 0)


def placed(reports):
    return [(r.time, s) for r in reports for s in r.sources if s.position]


@pytest.fixture(scope="module")
def drive():
    return heard(TALK, SPOT, driving()), poses_of(driving(), 6)


@pytest.mark.parametrize(
    ("array", "spot", "axes", "kernel"),
    [
        (SQUARE, SPOT, {"yaw": 1}, "auto"),
        (SQUARE, SPOT, {"yaw": -1}, "numpy"),
        (SQUARE, [1, 1, 2], {"yaw": 1, "roll": 0.2, "pitch": -0.2}, "auto"),
        (TETRAHEDRON, SPOT, {"roll": 1}, "auto"),
        (TETRAHEDRON, [2, 0.5, 0], {"pitch": 0.6, "yaw": 0.7}, "auto"),
        (UPRIGHT, [2, 1.2, 0.3], {"yaw": 0.7}, "auto"),
    ],
)
def test_a_source_keeps_its_direction_and_id_through_a_turn_in_a_pause(array, spot, axes, kernel):
    robot = turning(1.3, 2.2, 100, **axes)
    samples, poses = heard(TWO_CALLS, spot, robot, array), poses_of(robot, 3)
    reports, problems = follow(samples, poses, array=array, kernel=kernel)
    rows = rows_of(reports)
    assert (
        set(rows.id) == {0} and ((rows.time > 1.6) & (rows.time < 2)).any() and rows.time[-1] > 2.8
    )
    assert errors_of(reports, spot, robot).max() < 4 and not any(problems) and not placed(reports)
    assert errors_of(follow(samples, poses[:0], array=array)[0], spot, robot).max() > 20


def test_poses_may_come_long_before_their_audio_or_a_little_after():
    robot = turning(0, 3, 120)
    samples, poses = heard(TWO_CALLS, SPOT, robot), poses_of(robot, 3.2, rate=10)
    poses[1::2, 4:] *= -2  # the same rotations
    for arrivals in (poses[:, 0] - 100, poses[:, 0] + 0.07):
        reports, problems = follow(samples, poses, arrivals)
        assert errors_of(reports, SPOT, robot).max() < 5 and not any(problems)


def test_cutting_the_stream_changes_nothing_and_the_listener_takes_poses(drive):
    samples, poses = drive
    listener = Listener(SQUARE, RATE)
    for time, *numbers in poses:
        listener.add_pose(time, numbers[:3], numbers[3:])
    whole, cut = placed(listener.process(samples)[1]), placed(follow(*drive, 0 * poses[:, 0])[0])
    assert len(whole) == len(cut) > 20
    assert np.allclose([s.position for _, s in whole], [s.position for _, s in cut], atol=1e-4)


def test_poses_are_interpolated_along_the_shortest_turn():
    rng = np.random.default_rng(0)
    for _ in range(20):
        first = Rotation.from_rotvec(rng.normal(size=3))
        ends = np.array(
            [first.as_quat(), -(first * Rotation.from_rotvec(rng.normal(0, 0.3, 3))).as_quat()]
        )
        poses = Poses()
        poses.add(0.0, (0, 0, 0), tuple(ends[0]))
        poses.add(0.4, (0.4, 0, -0.2), tuple(ends[1]))
        middle, _ = poses.during(0.1, 0.3)
        expected = Slerp([0, 0.4], Rotation.from_quat(ends))(0.1)
        assert (Rotation.from_quat(middle.orientation) * expected.inv()).magnitude() < 1e-9
        assert np.allclose(middle.position, [0.1, 0, -0.05])


def test_the_robots_fan_stays_background_and_ignored_sectors_turn_with_it():
    robot, spot = turning(3, 6, 60), [2, 0, 0.3]
    samples = heard(padded(voice(3.5), 2.5, 0), spot, robot) + 0.3 * arriving(hum(6), 100)
    reports, _ = follow(samples, poses_of(robot, 6), ignore_sectors_deg=[-120, -60])
    rows = rows_of([report for report in reports if report.time > 2])
    assert rows.time[0] > 2.5 and gap(rows.azimuth, 100).min() > 45
    assert gap(rows.azimuth, -90).min() >= 30 and (rows.azimuth < -130).any() and len(rows) > 25


@pytest.mark.parametrize(("array", "weave"), [(SQUARE, 0.15), (SQUARE, 0), (TETRAHEDRON, 0.15)])
def test_a_still_talker_is_placed_once_the_robot_has_moved(array, weave):
    robot, mount = driving(weave=weave), (0.3, -0.1, 0.2)
    samples = heard(TALK, SPOT, robot, array, mount)
    found = placed(follow(samples, poses_of(robot, 6), array=array, mount_position=mount)[0])
    assert 1.5 < found[0][0] < 4 and found[-1][0] > 5.9
    assert all(np.linalg.norm(s.position - SPOT) < s.uncertainty for _, s in found)
    assert np.linalg.norm(found[-1][1].position - SPOT) < 0.05 and found[-1][1].uncertainty < 0.35


@pytest.mark.parametrize("kernel", ["auto", "numpy"])
def test_a_source_keeps_its_direction_and_id_as_the_robot_passes_it_in_a_pause(kernel):
    robot, spot = driving(speed=0.8, weave=0), [0.2, 1.8, 0.5]
    reports, _ = follow(heard(TWO_CALLS, spot, robot), poses_of(robot, 3), kernel=kernel)
    assert set(rows_of(reports).id) == {0} and errors_of(reports, spot, robot).max() < 3


def test_two_talkers_get_a_position_each():
    spots = np.array([SPOT, [-0.2, -1.2, 0.4]])
    samples = sum(heard(padded(voice(5.5, n), 0.5, 0), spots[n], driving()) for n in (0, 1))
    found = placed(follow(samples, poses_of(driving(), 6), max_sources=2)[0])
    positions = sorted({s.id: s.position for _, s in found}.values(), key=lambda at: -at[1])
    assert np.abs(positions - spots).max() < 0.15


def test_a_position_outlasts_a_long_stop_and_a_pause_on_the_way():
    def robot(t):
        return driving()(min(t, 5) + max(t - 17, 0) / 2)

    sound = padded(np.r_[voice(16.5), np.zeros(8 * RATE), voice(1, seed=1)], 0.5, 0)
    found = placed(follow(heard(sound, SPOT, robot), poses_of(robot, 26))[0])
    stopped, resumed = (next(s for time, s in found if time > after) for after in (16.8, 25))
    assert next(time for time, _ in found if time > 16.8) < 17 and resumed.id != stopped.id
    assert np.linalg.norm([stopped.position - SPOT, resumed.position - SPOT], axis=1).max() < 0.1


@pytest.mark.parametrize(
    ("robot", "velocity"),
    [
        (lambda t: pose(), [0.7, 0, 0]),
        (driving(), [-0.7, 0, 0]),
        (driving(), [0.7, 0, 0]),
        (driving(weave=0), [-0.3, 0.3, 0]),
        (driving(weave=0), [0, -0.3, 0]),
    ],
)
def test_a_talker_who_walks_gets_no_confident_position(robot, velocity):
    def path(t):
        return np.array([0.3, 2, 0.5]) + (t - 3) * np.array(velocity)

    reports, _ = follow(heard(TALK, path, robot), poses_of(robot, 6))
    assert len(rows_of(reports)) > 75
    assert all(source.uncertainty > 0.5 for _, source in placed(reports))


def test_a_position_is_withdrawn_when_its_talker_leaves():
    def path(t):
        return SPOT - [max(t - 4.5, 0), 0, 0]

    found = placed(follow(heard(TALK, path, driving()), poses_of(driving(), 6))[0])
    assert 4.4 < found[-1][0] < 5.2


def test_a_far_source_and_a_line_of_microphones_give_no_position():
    poses = poses_of(driving(), 6)
    assert not placed(follow(heard(TALK, 100 * SPOT, driving()), poses)[0])
    reports, problems = follow(heard(TALK, [3, 1, 0], driving(), PAIR), poses, array=PAIR)
    assert len(rows_of(reports)) > 75 and not placed(reports) and "only a cone" in problems[-1]


def spoiled(poses, fault):
    """Return the poses, spoiled from 3.5 s on, and when they arrive."""
    poses, arrivals, later = poses.copy(), poses[:, 0].copy(), poses[:, 0] >= 3.5
    if fault == "stops":
        return poses[~later], arrivals[~later]
    if fault == "late":
        arrivals[later] += 0.3
    elif fault in ("ahead", "behind"):
        poses[later, 0] += 1e9 if fault == "ahead" else -100
    elif fault == "jumps":
        poses[later, 1] += 3
    elif fault == "resets":
        poses[later, 4:] = (Rotation.from_quat(poses[later, 4:]) * pose(yaw=90)[1]).as_quat()
    else:
        columns, value = {"nan": (2, np.nan), "inf": (0, np.inf), "zero": (slice(4, 8), 0)}[fault]
        poses[later, columns] = value
    return poses, arrivals


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("stops", "stopped"),
        ("late", "late"),
        ("ahead", "another clock"),
        ("behind", "another clock"),
        ("jumps", "jumped"),
        ("resets", "reset"),
        ("nan", "NaN"),
        ("inf", "infinite"),
        ("zero", "zero quaternion"),
    ],
)
def test_bad_odometry_is_named_within_half_a_second_and_costs_no_direction(drive, fault, words):
    samples, poses = drive
    reports, problems = follow(samples, *spoiled(poses, fault))
    times, rows = np.array([report.time for report in reports]), rows_of(reports)
    assert not any(problems[: times.searchsorted(3.5)])
    assert words in problems[times.searchsorted(4) - 1]
    assert len(rows) >= len(rows_of(follow(samples, poses[:0])[0])) and set(rows.id) == {0}
    assert errors_of(reports, SPOT, driving()).max() < 8
    assert placed(reports)[0][0] < 3.5 and not [t for t, _ in placed(reports) if 3.8 < t < 4.4]


def test_odometry_that_recovers_is_used_again():
    robot = turning(1.3, 2.2, 100)
    poses = poses_of(robot, 3)
    poses[10:45, 1] = np.nan
    reports, problems = follow(heard(TWO_CALLS, SPOT, robot), poses)
    assert "NaN" in problems[8] and not problems[-1] and errors_of(reports, SPOT, robot).max() < 4


def test_random_poses_never_raise_nor_spoil_a_direction():
    rng, samples = np.random.default_rng(0), heard(TALK[: 2 * RATE], SPOT, lambda t: pose())
    for _ in range(10):
        poses = poses_of(lambda t: pose(), 2)
        hit = rng.random(poses.shape) < rng.uniform(0, 0.2)
        poses[hit] = rng.choice([np.nan, np.inf, -1e308, 1e308, 1e-320, 5, -7], hit.sum())
        reports, _ = follow(samples, poses, np.arange(len(poses)) / 50)
        errors = errors_of(reports, SPOT, lambda t: pose())
        assert len(errors) > 18 and errors.max() < 5 and not placed(reports)


@pytest.mark.parametrize(
    "arguments", [(0, [0, 0], [0, 0, 0, 1]), (0, [0, 0, 0], np.eye(3)), (None, [0] * 3, [1] * 4)]
)
def test_a_pose_of_the_wrong_form_is_refused(arguments):
    with pytest.raises(FccError, match="quaternion x, y, z, w"):
        Localizer(SQUARE, RATE).add_pose(*arguments)


def test_mount_position_takes_three_numbers():
    with pytest.raises(FccError, match="mount_position must be x, y, z"):
        Localizer(SQUARE, RATE, mount_position=[0.1, 0])


def test_without_poses_none_of_this_is_imported():
    code = (
        "import sys; from fcc_ros.cli.main import main; sys.argv[1:] = ['locate', 'demo']; main(); "
        "sys.exit([name for name in sys.modules if 'odometry' in name or 'traject' in name] or 0)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60)
    assert result.returncode == 0 and b"azimuth" in result.stdout, result.stderr


def to_and_fro(t):
    return pose(yaw=70 * np.sin(1.6 * t))


@pytest.mark.parametrize("robot", [to_and_fro, turning(2, 4.5, 50)], ids=["to and fro", "once"])
def test_a_mirrored_array_is_named_and_then_does_as_well_as_without_poses(robot):
    samples, poses = heard(TALK, SPOT, robot), poses_of(robot, 6)
    (reports, problems), without = (follow(samples, p, mirror=True) for p in (poses, poses[:0]))
    assert "mirrored" in problems[-1] and "calibrate --walk" in problems[-1]
    assert gap(rows_of(reports).azimuth[-9:], rows_of(without[0]).azimuth[-9:]).max() < 1
    assert not any(follow(samples, poses)[1])


@pytest.mark.parametrize(
    ("array", "robot", "azimuth_at"),
    [
        (SQUARE, turning(0, 6, 25), lambda t: 50 * t),  # which a mirrored array would show too
        (SQUARE, to_and_fro, lambda t: 40 * t),
        (SQUARE, to_and_fro, lambda t: 70 * np.sin(1.6 * t) + 30),  # carried along
        (UPRIGHT, to_and_fro, lambda t: 180),
    ],
)
def test_a_walker_or_a_talker_behind_a_board_is_no_mirror(array, robot, azimuth_at):
    samples = heard(TALK, lambda t: 2 * unit(azimuth_at(t), 10), robot, array)
    assert "mirrored" not in " ".join(follow(samples, poses_of(robot, 6), array=array)[1])


def called_from(spots, every=8):
    """Return the last position of each call, or None, as the robot weaves past at 0.15 m/s."""

    def robot(t):
        return pose(0.15 * t - 3, 0.3 * np.sin(0.5 * t), 30 * np.cos(0.5 * t))

    sound = np.concatenate([padded(voice(0.75, n), 0.25, every - 1) for n in range(len(spots))])
    samples = heard(sound, lambda t: np.array(spots[int(t // every)]), robot)
    reports = follow(samples, poses_of(robot, every * len(spots), rate=10))[0]
    assert len(set(rows_of(reports).id)) == len(spots)
    last = {int(time // every): source.position for time, source in placed(reports)}
    return [last.get(call) for call in range(len(spots))]


def test_calls_with_ids_of_their_own_add_up():
    positions = called_from([SPOT] * 5, every=12)
    assert positions[:2] == [None, None] and np.abs(positions[2:] - SPOT).max() < 0.1


def test_two_who_call_in_turn_are_not_joined():
    spots = [SPOT, [1.5, 2.2, 0.5]] * 4
    positions = called_from(spots)
    assert None not in positions[-2:]
    assert all(
        np.abs(np.subtract(found, spot)).max() < 0.15
        for found, spot in zip(positions, spots, strict=True)
        if found
    )


def test_calls_from_ever_new_places_are_not_placed():
    spots = np.random.default_rng(0).uniform([-3, 1, 0.5], [3, 4, 0.5], (6, 3))
    assert called_from(spots) == [None] * 6

"""A robot that moves, and what its array hears. Paths are functions of time; angles are degrees."""

import numpy as np
from scipy.spatial.transform import Rotation
from sounds import RATE, SQUARE, delayed, with_hiss

from fcc_ros import Localizer

FRAME, BLOCK = 512, 1024


def pose(x=0.0, y=0.0, yaw=0.0, pitch=0.0, roll=0.0):
    return np.array([x, y, 0.0]), Rotation.from_euler("ZYX", [yaw, pitch, roll], degrees=True)


def turning(start, end, speed, **axes):
    """About the vertical, or with pitch=1 and so on about other axes."""
    shares = axes or {"yaw": 1}
    return lambda t: pose(
        **{k: v * speed * (np.clip(t, start, end) - start) for k, v in shares.items()}
    )


def driving(speed=0.4, weave=0.15):
    """Along x, from -1.2 m."""
    return lambda t: pose(speed * t - 1.2, weave * np.sin(t), 20 * np.cos(t) * bool(weave))


def toward(spot, robot, time, mount=(0, 0, 0)):
    """Return the unit vector from the array toward a spot, or a path, in the array's frame."""
    place, turn = robot(time)
    way = turn.inv().apply((spot(time) if callable(spot) else np.array(spot)) - place) - mount
    return way / np.linalg.norm(way)


def frame_heard(sound, direction, array=SQUARE):
    """Return (FRAME, microphones), to be added up at half a frame apart."""
    return delayed(sound * np.hanning(FRAME + 1)[:-1], -array.positions @ direction / 343 * RATE)


def heard(sound, spot, robot, array=SQUARE, mount=(0, 0, 0)):
    samples = np.zeros((len(sound), array.mic_count))
    for at in range(0, len(sound) - FRAME, FRAME // 2):
        if sound[at : at + FRAME].any():
            direction = toward(spot, robot, (at + FRAME / 2) / RATE, mount)
            samples[at : at + FRAME] += frame_heard(sound[at : at + FRAME], direction, array)
    return with_hiss(samples)


def poses_of(robot, seconds, rate=50):
    """Return rows of time, x, y, z, qx, qy, qz, qw."""
    times = np.arange(round(seconds * rate) + 1) / rate
    return np.array([[t, *place, *turn.as_quat()] for t in times for place, turn in [robot(t)]])


def follow(samples, poses, arrivals=None, array=SQUARE, **settings):
    """Give each pose at its time of arrival. Return the reports, and each one's problems."""
    localizer, reports, problems, fed = Localizer(array, RATE, **settings), [], [], 0
    arrivals = poses[:, 0] if arrivals is None else arrivals
    for start in range(0, len(samples) - BLOCK + 1, BLOCK):
        arrived = np.searchsorted(arrivals, (start + BLOCK) / RATE)
        for time, *numbers in poses[fed:arrived]:
            localizer.add_pose(time, numbers[:3], numbers[3:])
        fed = arrived
        for report in localizer.process(samples[start : start + BLOCK]):
            reports.append(report)
            problems.append(" ".join(localizer.problems))
    return reports, problems


def errors_of(reports, spot, robot):
    """Return the degrees between each reported direction and the true one."""
    cosines = [toward(spot, robot, r.time) @ s.direction for r in reports for s in r.sources]
    return np.degrees(np.arccos(np.minimum(cosines, 1)))

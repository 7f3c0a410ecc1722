"""--odometry-topic: a bag's poses, handed to a pipeline as its audio gets to them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from numpy.typing import NDArray

from fcc_ros.audio.bags.audio import BagAudio
from fcc_ros.audio.bags.bag import Bag
from fcc_ros.audio.bags.decoding import StampedPose, read_pose
from fcc_ros.audio.bags.pose_clock import PoseClock
from fcc_ros.audio.bags.topics import find_poses
from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.dsp.localizer import KeywordPipeline
from fcc_ros.dsp.odometry.constants import MAX_BACKSTEP, MAX_POSE_GAP, OTHER_CLOCK
from fcc_ros.errors import FccError, shown


class BagPoses:
    """Reads the bag a second time, so it does not matter how far from their audio the poses lie.

    offset: seconds to add to their stamps. Without it, their clock is checked.
    """

    def __init__(
        self,
        bag: Bag,
        name: str,
        offset: float | None,
        audio: BagAudio,
        pipeline: KeywordPipeline,
        warn: Callable[[str], None],
    ) -> None:
        topic = find_poses(bag.topics, name)
        self._coming = _without_outliers(filter(None, map(read_pose, bag.read([topic]))))
        self._next = first = next(self._coming, None)
        if not first:
            raise FccError(
                f"no message on {shown(topic.name)} is a {topic.kind} that can be read: choose "
                "another --odometry-topic"
            )
        self._timeline, self._delays = audio.timeline, pipeline.delays
        self._poses, self._frames = pipeline.follow_poses().poses, first.frames
        self._last: float | None = None  # the time of the last pose, in the recording
        self._stepped = 0  # as the timeline's, once the poses have made the same steps
        self._clock: PoseClock | None = None
        if offset is not None:
            self._offset = -round(offset * NANOSECONDS)
            return
        self._offset = _clock_offset(first, audio)
        self._clock = PoseClock(filter(None, map(read_pose, bag.read([topic]))), self._offset)
        if self._offset:
            warn(
                f"the stamps on {shown(topic.name)} are {abs(self._offset) / NANOSECONDS:.1f} s "
                "off the audio's clock, so the two are matched by when they were recorded, which "
                "is less exact: stamp both by one clock"
            )

    def feed(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Add the poses for the next samples (n, channels), and return those."""
        rate, taken = self._delays.plan.framing.sample_rate, self._delays.samples_taken
        begin, end = taken / rate, (taken + len(samples)) / rate
        if self._clock:
            self._clock.look(self._timeline.arrivals)
        while pose := self._next:
            time, last = self._time_of(pose, end), self._last
            # The very first pose goes early, so that the pipeline can say why it has no use for it.
            if last is not None and time >= end + MAX_POSE_GAP:
                break
            # The poses are read ahead, so the audio may be about to step back as they have.
            if last is not None and time < last - MAX_BACKSTEP and end < last + OTHER_CLOCK:
                break
            if pose.frames != self._frames:
                self._frames = pose.frames
                self._poses.break_run()
            if self._clock and self._clock.problem:
                self._poses.refuse(self._clock.problem)
            elif last is None or time > begin - OTHER_CLOCK:
                self._poses.add(time, pose.position, pose.orientation)
            self._last, self._next = time, next(self._coming, None)
        return samples

    def _time_of(self, pose: StampedPose, now: float) -> float:
        """Return seconds in the recording. A step of the clock counts once the poses show it."""
        timeline, due = self._timeline, now if self._last is None else self._last
        stamp = pose.stamp - self._offset - timeline.origin
        before, after = (
            (stamp - steps) / NANOSECONDS for steps in (self._stepped, timeline.stepped)
        )
        if abs(after - due) < abs(before - due) or abs(after - before) < MAX_BACKSTEP:
            self._stepped = timeline.stepped
            return after
        return before


def _clock_offset(pose: StampedPose, audio: BagAudio) -> int:
    """Return the nanoseconds by which the poses' clock is ahead, if it is plainly another one."""
    by_stamps = pose.stamp - audio.timeline.start_of(audio.first)
    by_recorder = pose.received - audio.timeline.start_of(audio.first._replace(stamp=0))
    is_another = abs(by_stamps) > abs(by_recorder) + OTHER_CLOCK * NANOSECONDS
    return by_stamps - by_recorder if is_another else 0


def _without_outliers(poses: Iterable[StampedPose]) -> Iterator[StampedPose]:
    """Leave out a pose that is stamped far from both neighbours: it would hold up all after it."""
    before = held = None
    slack = MAX_BACKSTEP * NANOSECONDS
    for after in poses:
        if held and not (
            before
            and before.stamp <= after.stamp
            and not before.stamp - slack < held.stamp < after.stamp + slack
        ):
            yield (before := held)
        held = after
    if held:
        yield held

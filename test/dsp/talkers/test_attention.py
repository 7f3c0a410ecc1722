"""Which source each stream follows."""

import pytest
from sounds import PAIR, SQUARE, unit

from fcc_ros import Source
from fcc_ros.config.settings import VoiceSettings
from fcc_ros.dsp.space import resolved_axes
from fcc_ros.dsp.talkers.attention import Attention
from fcc_ros.dsp.talkers.registry import Registry

STEP = 0.064


class Room:
    """Sources as a beamformer in a process of its own gets them."""

    def __init__(self, max_sources=1, array=SQUARE, wait=4, **settings):
        self.registry = Registry(id_timeout=6)
        self.registry.axes = resolved_axes(array.baselines).tolist()
        self.attention = Attention(self.registry)
        self.attention.settings, self.attention.max_sources = VoiceSettings(**settings), max_sources
        self.hear(wait)

    def hear(self, seconds, level_db=-30, speech=None, silence=0, **azimuths):
        """Report sources named a, b, c..., strongest first. Return the streams' names, or "-"."""
        more = {"level_db": level_db, "speech": speech, "silence": silence}
        for _ in range(round(seconds / STEP)):
            sources = [Source(ord(n), tuple(unit(at)), 1, **more) for n, at in azimuths.items()]
            self.attention.update(self.registry.adopt(sources, STEP), STEP)
        return "".join(chr(id) if id >= 0 else "-" for id in self.attention.ids)


def test_two_who_lead_by_turns_do_not_swap_the_focus_and_one_who_goes_on_takes_it():
    room = Room()
    assert room.hear(1, a=0) == "a" and not room.attention.rivalry
    for _ in range(5):
        assert room.hear(0.3, b=90) == room.hear(0.2, a=0) == "a"
    assert room.attention.rivalry == 1  # either may be the person, so neither is cancelled
    assert room.hear(0.9, b=90) == "b"


def test_with_the_vad_the_next_talker_has_it_as_soon_as_a_turn_has_ended():
    room = Room()
    assert room.hear(1, speech=1, a=0) + room.hear(STEP, speech=1, b=90) == "aa"
    assert not room.attention.rivalry
    assert room.hear(0.2, speech=1, b=90) == "b"


def test_a_faint_sound_waits_and_a_loud_one_does_not():
    room = Room()
    assert room.hear(1, a=0) + room.hear(0.8, -42, b=90) == "aa"
    assert room.hear(0.5, a=0) + room.hear(2 * STEP, -15, c=180) == "ac"


def test_a_beam_outlasts_its_source_by_a_second_and_active_does_not():
    room = Room()
    room.hear(1, a=0)
    assert room.attention.is_active and room.hear(0.9) == "a" and not room.attention.is_active
    assert room.hear(0.3) == "-" and room.attention.focused_id == -1


def test_a_brief_noise_does_not_hold_up_a_talker():
    room = Room()
    assert room.hear(STEP, a=0) + room.hear(0.5, silence=0.3, a=0) == "aa"
    assert room.hear(2 * STEP, b=90) == "b"


@pytest.mark.parametrize(("wait", "seconds"), [(0, 1), (4, 15)], ids=["fan", "television"])
def test_a_sound_from_the_start_or_without_end_soon_gives_way(wait, seconds):
    room = Room(wait=wait)
    assert room.hear(seconds, a=0) + room.hear(4 * STEP, b=90) == "ab"


def test_a_source_keeps_its_stream_through_pauses_new_ids_and_changes_of_rank():
    room = Room(3)
    assert room.hear(1, a=0, b=90) == room.hear(1, b=90, a=0) == "ab-"
    assert room.hear(2) == "---"
    assert room.hear(1, c=180, b=100) == "-bc"
    assert room.hear(2, d=5) == "d--"


def test_a_third_source_that_comes_and_goes_swaps_no_streams():
    room = Room(2)
    room.hear(1, a=0, b=90)
    assert room.hear(STEP, c=180, b=90) == room.hear(STEP, c=180, a=0) == "ab"
    assert room.hear(0.7, c=180, a=0) == "ac"


def test_without_tracking_the_streams_go_by_direction():
    room = Room(2)
    room.hear(1, a=0, b=90)
    talkers = room.attention.streams[1:]
    assert room.hear(STEP, a=90, b=0) == "ba" and room.attention.streams[1:] == talkers


def test_a_fixed_focus_is_active_only_with_a_source_that_the_array_hears_there():
    room = Room(array=PAIR, focus_deg=[150])
    assert room.hear(1, a=-30) == "-" and not room.attention.is_active
    assert room.hear(1, b=35) == "b" and room.attention.is_active  # a line has no front and back


def test_a_fixed_focus_takes_the_first_channel_and_its_source_no_other():
    room = Room(3, focus_deg=[85])
    assert room.hear(1, a=0, b=90) == "ba-" and room.attention.channels == range(3)


@pytest.mark.parametrize("timeout", [2, 30])
def test_focus_id_holds_for_as_long_as_the_id_lasts(timeout):
    room = Room()
    room.hear(1, a=0)
    room.registry.id_timeout, room.attention.settings = timeout, VoiceSettings(focus_id=ord("a"))
    assert room.hear(timeout - 0.5, b=90) == "a" and not room.attention.is_active
    assert room.hear(1, b=90) == "b"

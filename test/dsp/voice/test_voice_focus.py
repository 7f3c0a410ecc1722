"""Which source each stream follows, and how audio meets its reports."""

import numpy as np
from sounds import PAIR, SQUARE, unit

from fcc_ros import Source
from fcc_ros.dsp.voice.focus import Focus
from fcc_ros.dsp.voice.pairing import Pairing

STEP = 0.064


def make(max_sources=1, array=SQUARE):
    focus = Focus(array.baselines)
    focus.max_sources = max_sources
    return focus


def hear(focus, seconds, talking=True, **azimuths):
    """Report sources named a, b, c..., strongest first. Return the streams' names, or "-"."""
    sources = [Source(ord(name), tuple(unit(at)), 1) for name, at in azimuths.items()]
    for _ in range(round(seconds / STEP)):
        focus.update(sources, STEP)
        focus.note_talker(talking, STEP)
    return "".join(chr(id) if id >= 0 else "-" for id in focus.ids)


def test_the_focus_stays_with_a_talker_until_a_pause_or_until_it_is_long_outshone():
    focus = make()
    assert hear(focus, 1, a=0) == "a"
    for _ in range(5):
        assert hear(focus, 0.4, b=90) == hear(focus, 0.1, a=0) == "a"
    assert hear(focus, 0.8, b=90) == "b"
    hear(focus, 1, talking=False, b=90)
    assert hear(focus, STEP, a=0) == "a"


def test_a_beam_outlasts_its_source_by_a_second_and_active_does_not():
    focus = make()
    hear(focus, 1, a=0)
    assert focus.talker and hear(focus, 0.9) == "a" and not focus.talker
    assert hear(focus, 0.3) == "-"


def test_a_brief_noise_does_not_hold_up_a_talker():
    focus = make()
    assert hear(focus, STEP, a=0) + hear(focus, STEP, b=90) == "ab"


def test_a_lingering_beam_gives_way_at_once_even_if_it_hears_a_fan():
    focus = make()
    assert hear(focus, 1, a=0) + hear(focus, 0.2) + hear(focus, STEP, b=90) == "aab"


def test_a_source_keeps_its_stream_through_pauses_new_ids_and_changes_of_rank():
    focus = make(3)
    assert hear(focus, 1, a=0, b=90) == hear(focus, 1, b=90, a=0) == "ab-"
    assert hear(focus, 2) == "---"
    assert hear(focus, 1, c=180, b=-90) == "-bc"  # the robot has turned
    assert hear(focus, 2, d=5) == "d--"


def test_a_third_source_that_comes_and_goes_swaps_no_streams():
    focus = make(2)
    hear(focus, 1, a=0, b=90)
    assert hear(focus, STEP, c=180, b=90) == hear(focus, STEP, c=180, a=0) == "ab"
    assert hear(focus, 0.4, c=180, a=0) == "ac"


def test_without_tracking_the_streams_go_by_direction():
    focus = make(2)
    hear(focus, 1, a=0, b=90)
    beams = focus.beams[1:]
    assert hear(focus, STEP, a=90, b=0) == "ba" and focus.beams[1:] == beams


def test_a_fixed_focus_is_active_only_with_a_source_that_the_array_hears_there():
    focus = make(array=PAIR)
    focus.focus_deg = [150]
    assert hear(focus, 1, a=-30) == "-" and not focus.talker
    assert hear(focus, 1, b=35) == "b" and focus.talker  # a line has no front and back


def test_a_fixed_focus_takes_the_first_channel_and_its_source_no_other():
    focus = make(3)
    focus.focus_deg = [85]
    assert hear(focus, 1, a=0, b=90) == "ba-" and focus.channels == range(3)


def paired(events):
    """events: ("audio", first, count) or ("report", newest), in samples. Return each stretch."""
    pairing, taken = Pairing(1000, 64), []
    for kind, at, *count in events:
        if kind == "audio":
            pairing.add_audio(np.arange(at, at + count[0])[:, None], at * 10**6, False)
        else:
            pairing.add_report([at], at * 10**6)
        for (samples, stamp, _), sources in pairing.take():
            assert stamp == samples[-1, 0] * 10**6
            taken.append((samples[0, 0], samples[-1, 0], *sources))
    return taken


def test_audio_is_cut_at_its_reports_whichever_comes_first():
    audio = [("audio", at, 50) for at in range(0, 200, 50)]
    reports = [("report", at) for at in (63, 127, 191)]
    expected = [(0, 63, 63), (64, 127, 127), (128, 191, 191)]
    assert paired(audio + reports) == paired(reports + audio) == expected


def test_audio_goes_on_whole_without_reports_and_meets_them_again():
    events = [("report", 63), ("report", 10**9)]
    events += [("audio", at, 64) for at in range(0, 1280, 64)]
    for at in range(1280, 1920, 64):
        events += [("report", at + 63), ("audio", at, 64)]
    taken = paired(events)
    assert [stretch[:2] for stretch in taken] == [(at, at + 63) for at in range(0, 1920, 64)]
    assert taken[1][2:] == (63,) and taken[19][2:] == () and taken[-1][2:] == (1919,)

"""How audio meets its reports."""

import numpy as np

from fcc_ros.dsp.voice.pairing import Pairing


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

"""How many spoken commands reach a recogniser, with every feature on, and from one microphone.

The commands are Allison Smith's, from Debian's asterisk-core-sounds-en-g722 (CC-BY-SA 3.0).
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import jiwer
import numpy as np
from experiment import on_all_cores, parse_size_and_seed, print_markdown
from scenes.dialogues import CONDITIONS, SLOT, Command, gap, make_dialogue
from scenes.room import RATE, Array
from scenes.speech import REPORTING_TALKERS, SOUNDS, decode
from voice_experiment import DIGITS, prompts, recognise, recognise_with_whisper, spelled

from fcc_ros import Utterance
from fcc_ros.config.settings import VoiceSettings
from fcc_ros.dsp.speech.silero import CHUNK, CONTEXT, SileroVad
from fcc_ros.dsp.utterances.constants import MARGIN

REPORTED = ("quiet", "words", "turning", "answers", "music", "far", "machine", "tv", "tv_turning")
RINGS = [(4, 0.032), (6, 0.0463)]  # microphones, radius
LEAD, COMMANDS = 18.0, 5  # seconds in which a television is left out, and the commands after them


class Cut(NamedTuple):
    """start: seconds. azimuth: degrees, or NaN from one microphone, which gets it for free."""

    samples: Array
    start: float
    azimuth: float

    @property
    def end(self) -> float:
        return self.start + len(self.samples) / RATE


class Outcome(NamedTuple):
    """whole: each command that came whole, with its audio and what pocketsphinx understood."""

    whole: list[tuple[str, Array, str]]
    ghosts: int


def script(rng: np.random.Generator, one_word: bool) -> tuple[str, Array]:
    folder = SOUNDS / "en_US_f_Allison"
    choices = [(words, folder / f"{name}.g722") for name, words in prompts("[A-Za-z ,.']+").items()]
    choices = [(w, path) for w, path in choices if 3 <= w.count(" ") <= 8 and path.exists()]
    choices = [(words, path) for words, path in choices if path.stat().st_size < 26_000]
    if one_word:
        choices = [(word, folder / f"digits/{number}.g722") for number, word in enumerate(DIGITS)]
    words, path = choices[rng.integers(len(choices))]
    return words, decode(path)


def cut_by_vad(channel: Array) -> list[Cut]:
    """The plain alternative: the same VAD on one microphone, with the same pause and margins."""
    vad, state, times = SileroVad(""), SileroVad.new_state(), []
    scaled = (0.5 * channel / np.abs(channel).max()).astype(np.float32)
    for start in range(CONTEXT, len(scaled) - CHUNK, CHUNK):
        speech, state = vad.judge(scaled[None, start - CONTEXT : start + CHUNK], state)
        times += [start / RATE] * int(speech[0] > 0.5)
    runs = np.split(times, np.flatnonzero(np.diff(times) > VoiceSettings.utterance_pause) + 1)
    spans = [(max(run[0] - MARGIN, 0), run[-1] + MARGIN) for run in runs if len(run) > 2]
    return [Cut(scaled[round(a * RATE) : round(b * RATE)], a, np.nan) for a, b in spans]


def judge(cuts: list[Cut], commands: list[Command]) -> Outcome:
    whole = []
    for start, end, words, azimuth in commands:
        for cut in cuts:
            holds = cut.start <= start + 0.1 and cut.end >= end - 0.1
            if (
                holds
                and cut.end - cut.start <= end - start + 1.5
                and not gap(cut.azimuth, azimuth) > 15
            ):
                whole.append((words, cut.samples, recognise(cut.samples / 1.0)))
                break
    ghosts = [
        cut
        for cut in cuts
        if cut.end > LEAD
        and all(min(cut.end, c.end) - max(cut.start, c.start) < 0.15 for c in commands)
    ]
    return Outcome(whole, len(ghosts))


def try_scene(job: tuple[int, str, int]) -> tuple[Outcome, Outcome]:
    seed, condition, index = job
    rng = np.random.default_rng([seed, list(CONDITIONS).index(condition), index])
    ring, presenter = RINGS[index % len(RINGS)], rng.choice(REPORTING_TALKERS)
    scene = make_dialogue(rng, CONDITIONS[condition], ring, script, presenter, LEAD, COMMANDS)
    listener, utterances = scene.listener(), list[Utterance]()
    listener.on_utterance(utterances.append)
    scene.play(listener)
    ours = [Cut(u.samples, u.start, np.degrees(u.source.azimuth)) for u in utterances]
    return judge(ours, scene.commands), judge(cut_by_vad(scene.samples[:, 0]), scene.commands)


def cells(outcomes: list[Outcome]) -> list[str]:
    """Return the percent served by each recogniser, the percent whole, and the ghosts a minute."""
    whole = [command for outcome in outcomes for command in outcome.whole]
    by_whisper = recognise_with_whisper([audio for _, audio, _ in whole]) if whole else []
    counts = [
        sum(
            jiwer.wer(said, spelled(text)) <= 0.25
            for (said, _, _), text in zip(whole, texts, strict=True)
        )
        for texts in ([text for _, _, text in whole], by_whisper)
    ]
    commands, ghosts = COMMANDS * len(outcomes), sum(outcome.ghosts for outcome in outcomes)
    percents = [f"{100 * count / commands:.0f}" for count in (*counts, len(whole))]
    return [*percents, f"{60 * ghosts / (commands * SLOT):.1f}"]


def main() -> None:
    arguments = parse_size_and_seed(__doc__, "--count", 4, "scenes a condition", seed=601)
    jobs = list(itertools.product([arguments.seed], REPORTED, range(arguments.count)))
    results = on_all_cores(try_scene, jobs)
    rows = [["Scene", "Served, pocketsphinx", "Served, whisper-base", "Whole", "Ghosts a minute"]]
    for condition in REPORTED:
        own = [result for job, result in zip(jobs, results, strict=True) if job[1] == condition]
        ours, plain = (cells(list(outcomes)) for outcomes in zip(*own, strict=True))
        rows.append([condition, *(f"{a} ({b})" for a, b in zip(ours, plain, strict=True))])
    print(
        f"Percent of {COMMANDS * arguments.count} commands, and in brackets from one microphone\n"
    )
    print_markdown(rows)


if __name__ == "__main__":
    main()

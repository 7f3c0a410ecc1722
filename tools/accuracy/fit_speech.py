"""Fits the SpeechModel, and prints it beside the values that ship.

It plays simulated dialogues through the speech stage, and keeps each talker's cues at each step.
The weights are a logistic regression of whether that talker then spoke. `least_evidence` is the
value that leaves the fewest commands missed and the fewest utterances that are none or a second.

The voices are two of Debian's asterisk-core-sounds (es and it), and the digits of
tuxpaint-stamps-default in some twenty more. None is in the dialogues whose figures are reported.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any
from unittest.mock import patch

import numpy as np
from experiment import on_all_cores, parse_size_and_seed, print_markdown
from scenes.dialogues import CONDITIONS, Command, gap, make_dialogue, trimmed
from scenes.room import RATE, Array
from scenes.sounds import digit
from scenes.speech import FITTING_TALKERS, talk
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.special import expit

from fcc_ros.config.settings import VoiceSettings
from fcc_ros.dsp.speech import stage
from fcc_ros.dsp.speech.constants import SpeechModel
from fcc_ros.dsp.speech.model import Cues, evidence_of, speaks, update_talkers
from fcc_ros.dsp.talkers.talker import Talker

RINGS = [(4, 0.032), (6, 0.046), (3, 0.035), (8, 0.06)]  # microphones, radius
EVIDENCES = np.arange(0.4, 3.1, 0.2).round(1).tolist()
EXTRA_COST = 2  # of a missed command: a robot acts on an utterance that is none
NEAR = 20  # degrees, within which a track is a talker's
LAG = 0.07  # seconds from a step's sound to its end, about
FIELDS = [("time", float), ("talker", int), ("azimuth", float), ("has_onset", bool)]
FIELDS += [(name, float) for name in ("weight", *Cues._fields)]

# A scene's rows, their labels, its commands with azimuths in the room, and any television's.
Take = tuple[Any, Array, list[Command], float]


def record(job: tuple[int, str, int]) -> Take:
    seed, condition, index = job
    rng = np.random.default_rng([seed, list(CONDITIONS).index(condition), index])
    person, presenter = rng.permutation(FITTING_TALKERS)

    def script(rng: np.random.Generator, one_word: bool) -> tuple[str, Array]:
        if one_word:
            return "", digit(rng)
        if rng.random() < 0.3:
            digits = [np.pad(trimmed(digit(rng)), (0, RATE // 16)) for _ in range(3)]
            return "", np.concatenate(digits)[: 3 * RATE]
        return "", talk(rng, person, round(rng.uniform(1, 3) * RATE))

    scene = make_dialogue(rng, CONDITIONS[condition], RINGS[index % 4], script, presenter, 4, 4)
    rows = []

    def note(talkers: Sequence[Talker], cues: Sequence[Cues], now: float, *more: Any) -> None:
        update_talkers(talkers, cues, now, *more)
        for talker, own in zip(talkers, cues, strict=True):
            azimuth = scene.azimuth_in_room(talker.source, now)
            weight = talker.source.confidence * talker.speech.probability
            rows.append((now, talker.beam, azimuth, talker.sounded == now, weight, *own))

    with patch.object(stage, "update_talkers", note):
        scene.play(scene.listener())
    table = np.array(rows, FIELDS).view(np.recarray)
    commands = [
        command._replace(azimuth=command.azimuth + np.degrees(scene.yaw[int(command.start * RATE)]))
        for command in scene.commands
    ]
    television = scene.voices[2][0] if scene.voices[2:] else np.nan
    return table, label(table, scene.voices), commands, television


def label(table: Any, voices: list[tuple[float, Array]]) -> Array:
    """Return 1 where a row's talker speaks, 0 where not, and -1 just after they have."""
    labels = np.zeros(len(table))
    for azimuth, dry in voices:
        powers = (dry[: len(dry) // 160 * 160].reshape(-1, 160) ** 2).mean(axis=1)
        is_active = minimum_filter1d(maximum_filter1d(powers > 1e-3 * powers.max(), 25), 25)
        near = gap(table.azimuth, azimuth) < NEAR
        then = is_active.take(
            (100 * (table.time[:, None] - [LAG, 0.03, 0.15, 0.25])).astype(int), mode="clip"
        )
        labels[near & then.any(axis=1) & (labels == 0)] = -1
        labels[near & then[:, 0]] = 1
    return labels


def regression(takes: list[Take]) -> SpeechModel:
    table, labels = (np.concatenate([take[part] for take in takes]) for part in (0, 1))
    terms = np.c_[np.ones(len(table)), np.transpose([table[name] for name in Cues._fields])]
    terms, labels, weights = terms[labels >= 0], labels[labels >= 0], np.zeros(terms.shape[1])
    for _ in range(10):  # Newton's method
        odds = expit(terms @ weights)
        weights += np.linalg.solve((terms.T * odds * (1 - odds)) @ terms, terms.T @ (labels - odds))
    return SpeechModel(**dict(zip(("bias", *Cues._fields), weights.round(2).tolist(), strict=True)))


def candidates(take: Take, model: SpeechModel) -> list[tuple[float, int]]:
    """Return each run of speech's evidence, and the command that it is, or -1."""
    table, _, commands, television = take
    odds = np.array([Cues(*row[-len(Cues._fields) :]).log_odds(model) for row in table.tolist()])
    is_other = (table.time[:, None] == table.time) & ~np.eye(len(table), dtype=bool)
    rivals = np.where(is_other, odds, -np.inf).max(axis=1)
    steps = list(zip(odds.tolist(), rivals.tolist(), table.has_onset.tolist(), strict=True))
    evidence = table.weight * [evidence_of(*step) for step in steps]
    spoken, found, pause = (
        np.array([speaks(*step) for step in steps]),
        [],
        VoiceSettings.utterance_pause,
    )
    for talker in set(table.talker[spoken]):
        own = table.talker == talker
        rows = table[own & spoken]
        for run in np.split(rows, np.flatnonzero(np.diff(rows.time) > pause) + 1):
            first, last, azimuth = *run["time"][[0, -1]], run["azimuth"][run["weight"].argmax()]
            total = evidence[own & (table.time >= first) & (table.time <= last + pause)].sum()
            matches = [
                number
                for number, command in enumerate(commands)
                if first < command.end
                and last > command.start
                and gap(azimuth, command.azimuth) < NEAR
            ]
            if not gap(azimuth, television) < NEAR:
                found.append((float(total), matches[0] if matches else -1))
    return found


def errors(
    takes: list[Take], found: list[list[tuple[float, int]]], least: float
) -> tuple[int, int]:
    """Return the commands that are missed, and the utterances that are none or a second."""
    missed = extra = 0
    for take, runs in zip(takes, found, strict=True):
        given = [command for evidence, command in runs if evidence >= least]
        served = len(set(given) - {-1})
        missed, extra = missed + len(take[2]) - served, extra + len(given) - served
    return missed, extra


def main() -> None:
    arguments = parse_size_and_seed(__doc__, "--count", 12, "scenes a condition", seed=5)
    jobs = itertools.product([arguments.seed], CONDITIONS, range(arguments.count))
    takes = on_all_cores(record, jobs)
    model, ships = regression(takes), SpeechModel()
    found = [candidates(take, model) for take in takes]
    counts = {replace(model, least_evidence=e): errors(takes, found, e) for e in EVIDENCES}
    best = min(counts, key=lambda each: counts[each][0] + EXTRA_COST * counts[each][1])
    counts[ships] = errors(takes, [candidates(take, ships) for take in takes], ships.least_evidence)
    rows = [
        [name, *asdict(each).values(), *counts[each]]
        for name, each in (("fitted", best), ("ships", ships))
    ]
    print_markdown([["", *asdict(ships), "missed", "extra"], *rows])
    print(f"\nOf {sum(len(take[2]) for take in takes)} commands.")


if __name__ == "__main__":
    main()

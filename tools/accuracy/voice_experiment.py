"""How well two speech recognisers understand `fcc_ros listen`, and the first microphone alone.

The sentences are Allison Smith's, from Debian's asterisk-core-sounds-en-g722 (CC-BY-SA 3.0).
"""

from __future__ import annotations

import gzip
import re
import tempfile
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import jiwer
import numpy as np
from experiment import on_all_cores, parse_size_and_seed, print_markdown
from pocketsphinx import Decoder
from pocketsphinx.lm import ArpaBoLM
from pystoi import stoi
from scenes.conditions import ARRAYS, START, ring
from scenes.room import KNOTS, RATE, TIME, Array, Room, diffuse_noise, rumble, unit
from scenes.speech import REPORTING_TALKERS, SOUNDS, decode, talk, through_loudspeaker
from scipy.signal import correlate, resample_poly

from fcc_ros import Listener, MicArray, OwnNoise

TRANSCRIPTS = Path("/usr/share/doc/asterisk-core-sounds-en/core-sounds-en.txt.gz")
CONDITIONS = ("quiet", "noisy", "fan", "rival", "own_voice", "walking", "turning")
FOUR_OR_MORE = [positions for positions in ARRAYS.values() if len(positions) >= 4]
SIZES = {2: 0.06, 3: 0.07, 4: 0.5, 6: 0.09, 8: 0.2, 12: 0.12, 16: 0.3}  # microphones: diameter
DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
MARGIN = RATE // 5  # samples either side of a sentence that the recogniser also hears


class Sentence(NamedTuple):
    """samples: (n, mics). robot: the same, of the robot alone in another room, or None."""

    words: str
    dry: Array
    samples: Array
    robot: Array | None


@cache
def prompts(pattern: str = ".+") -> dict[str, str]:
    """Return the words of each prompt whose text fits `pattern`."""
    if not TRANSCRIPTS.exists():
        raise SystemExit("Install asterisk-core-sounds-en, with its documentation, and -en-g722.")
    text = gzip.decompress(TRANSCRIPTS.read_bytes()).decode()
    lines = re.findall(rf"(?m)^([\w-]+): ({pattern})$", text)
    return {name: " ".join(re.findall(r"[a-z']+", line.lower())) for name, line in lines}


def draw_sentence(rng: np.random.Generator) -> tuple[str, Array]:
    """Return a prompt of nine words or more and under 6 s: its words, and its sound at START."""
    choices = [
        (words, path)
        for name, words in prompts("[A-Za-z ,.']+").items()
        if (path := SOUNDS / "en_US_f_Allison" / f"{name}.g722").exists()
        and words.count(" ") >= 8
        and path.stat().st_size < 48_000
    ]
    words, path = choices[rng.integers(len(choices))]
    sound, first = decode(path), round(START * RATE)
    return words, np.pad(sound, (first, len(TIME) - first - len(sound)))


def make_scene(condition: str, drawn: Array, rng: np.random.Generator) -> Sentence:
    """Levels are in dB over the talker, who is 1 to 1.4 m away."""
    room = Room.draw(rng, drawn + rng.normal(0, 3e-4, drawn.shape))
    room.rt60, azimuth = rng.uniform(0.25, 0.45), rng.uniform(-180, 180)
    elsewhere, gains = azimuth + rng.uniform(60, 300), 10 ** (rng.uniform(-1, 1, len(drawn)) / 20)

    def spot(toward: float) -> Array:
        return room.place + rng.uniform(1, 1.4) * unit(toward, rng.uniform(5, 30))

    def other_voice() -> Array:
        return talk(rng, rng.choice(REPORTING_TALKERS), len(TIME))

    def recorded(sound: Array, noise_db: float = -30) -> Array:
        sound = gains * (sound + 10 ** (noise_db / 20) * diffuse_noise(rng, drawn))
        return np.rint(10_000 * sound / np.abs(sound).max()).astype(np.int16)

    def loudspeaker(where: Room) -> Array:
        small = through_loudspeaker(other_voice())
        return 10 ** (10 / 20) * where.hear(small, where.on_robot(0.16 * unit(elsewhere, -30)))

    (words, dry), path, robot = draw_sentence(rng), spot(azimuth), None
    if condition == "walking":  # round the robot, at 0.5 to 0.7 m/s
        path = room.place + np.linalg.norm(path[0] - room.place[0]) * np.array(
            [unit(azimuth + 30 * time, 20) for time in KNOTS]
        )
    elif condition == "turning":  # to and fro, at up to 120 degrees a second
        room.yaw = np.radians(80) * np.sin(1.5 * KNOTS)
    sound = room.hear(dry, path)
    if condition == "fan":
        fan = room.on_robot(0.3 * unit(elsewhere, -10))
        sound += 10 ** (-5 / 20) * room.hear(rumble(rng, len(TIME)), fan)
    elif condition == "rival":
        sound += room.hear(other_voice() * (TIME > 1), spot(elsewhere))
    elif condition == "own_voice":
        sound += loudspeaker(room)
        robot = recorded(loudspeaker(Room.draw(rng, room.mics)))
    return Sentence(words, dry, recorded(sound, -10 if condition == "noisy" else -30), robot)


def listen(scene: Sentence, drawn: Array, rate: int = RATE, max_sources: int = 1) -> Array:
    array = MicArray(drawn)
    own_noise = None if scene.robot is None else OwnNoise.learn(array, RATE, scene.robot)
    listener = Listener(array, rate, own_noise=own_noise, max_sources=max_sources)
    samples = resample_poly(scene.samples / 2**15, rate, RATE)
    return np.vstack([listener.process(samples)[0], listener.finish()])


def clearest(dry: Array, channels: Array) -> tuple[float, Array]:
    """Return the best STOI among channels (n, count), and that channel's sentence."""
    first, last = np.flatnonzero(dry)[[0, -1]] + [-MARGIN, MARGIN]
    takes = []
    for channel in channels[first : last + MARGIN].T.astype(float):
        lag = np.abs(correlate(np.diff(channel), np.diff(dry[first:last]), "valid")).argmax()
        take = channel[lag : lag + last - first]
        takes.append((stoi(dry[first:last], take, RATE), take))
    return max(takes, key=lambda take: take[0])


@cache
def recogniser() -> Any:
    """pocketsphinx, with the vocabulary of all the prompts: some 500 words."""
    language = ArpaBoLM(text="\n".join(prompts().values()), add_start=True)
    language.compute()
    with tempfile.NamedTemporaryFile(suffix=".lm") as file:
        language.write_file(file.name)
        return Decoder(lm=file.name, loglevel="FATAL")


def recognise(take: Array) -> str:
    decoder = recogniser()
    decoder.reinit_feat()  # or the result would depend on which sentence came before
    decoder.start_utt()
    decoder.process_raw((16_000 * take / np.abs(take).max()).astype("<i2").tobytes(), full_utt=True)
    decoder.end_utt()
    return best.hypstr if (best := decoder.hyp()) else ""


@cache
def whisper() -> Any:
    """Such a model minds distortion more than noise. It is loaded late, after the last fork."""
    return import_module("transformers").pipeline(
        "automatic-speech-recognition", "openai/whisper-base"
    )


def recognise_with_whisper(takes: Sequence[Array]) -> list[str]:
    sounds = [(0.5 * take / np.abs(take).max()).astype(np.float32) for take in takes]
    options = {"language": "en", "max_new_tokens": 48, "num_beams": 1}
    texts = whisper()(sounds, batch_size=4, generate_kwargs=options)
    return [" ".join(re.findall(r"[a-z']+|\d", text["text"].lower())) for text in texts]


def spelled(text: str) -> str:
    return re.sub(r"\d", lambda digit: DIGITS[int(digit[0])], text)


def error_rate(said: Sequence[str], understood: Sequence[str]) -> str:
    return f"{100 * jiwer.wer(list(said), list(map(spelled, understood))):.0f}"


def try_condition(job: tuple[int, str, int]) -> list[tuple[str, str, float, Array]]:
    """Return the words, pocketsphinx's, the STOI and the audio: of a microphone, and of listen."""
    seed, condition, index = job
    drawn = FOUR_OR_MORE[index % len(FOUR_OR_MORE)]
    rng = np.random.default_rng([seed, CONDITIONS.index(condition), index])
    scene = make_scene(condition, drawn, rng)
    outputs = scene.samples[:, :1], listen(scene, drawn, max_sources=1 + (condition == "rival"))
    takes = [clearest(scene.dry, output) for output in outputs]
    return [(scene.words, recognise(take), clarity, take) for clarity, take in takes]


def try_array(job: tuple[int, str, int]) -> list[float]:
    """Return listen's STOI less the first microphone's, at 16 and at 48 kHz."""
    seed, condition, mics = job
    drawn = ring(mics, SIZES[mics] / 2)
    scene = make_scene(condition, drawn, np.random.default_rng([seed, mics, len(condition)]))
    alone = clearest(scene.dry, scene.samples[:, :1])[0]
    return [clearest(scene.dry, listen(scene, drawn, rate))[0] - alone for rate in (RATE, 48_000)]


def print_words(seed: int, count: int) -> None:
    jobs = [(seed, condition, index) for condition in CONDITIONS for index in range(count)]
    results = on_all_cores(try_condition, jobs)
    rows = [["Scene"]]
    for score in ("pocketsphinx", "whisper-base", "STOI"):
        rows[0] += [f"{score}, microphone", f"{score}, voice"]
    for first, condition in zip(range(0, len(jobs), count), CONDITIONS, strict=True):
        ways = []
        for way in zip(*results[first:][:count], strict=True):
            said, understood, clarity, takes = zip(*way, strict=True)
            rates = (error_rate(said, text) for text in (understood, recognise_with_whisper(takes)))
            ways.append([*rates, f"{np.mean(clarity):.2f}"])
        rows.append([condition, *(cell for pair in zip(*ways, strict=True) for cell in pair)])
    print(f"\nThe WER in percent, and the STOI, over {count} sentences each\n")
    print_markdown(rows)


def print_arrays(seed: int) -> None:
    motions = ("quiet", "walking", "turning")
    jobs = [(seed, motion, mics) for motion in motions for mics in SIZES]
    gains = np.reshape(on_all_cores(try_array, jobs), (len(motions), len(SIZES), 2)).min(axis=2)
    heads = [f"{mics} on {100 * diameter:.0f} cm" for mics, diameter in SIZES.items()]
    rows = [
        [motion, *map("{:+.2f}".format, row)] for motion, row in zip(motions, gains, strict=True)
    ]
    print("STOI over that of the first microphone, the lower of 16 and 48 kHz\n")
    print_markdown([["Scene", *heads], *rows])


def main() -> None:
    arguments = parse_size_and_seed(__doc__, "--count", 16, "sentences a condition", seed=301)
    print_arrays(arguments.seed)
    print_words(arguments.seed, arguments.count)


if __name__ == "__main__":
    main()

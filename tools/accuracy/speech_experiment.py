"""How well speech_first and speech_only find a person among the other sounds of a home."""

from __future__ import annotations

import numpy as np
from experiment import on_all_cores, parse_size_and_seed, print_markdown
from scenes.conditions import ARRAYS, START, TICKS, Scene, activity, speak
from scenes.room import KNOTS, RATE, TIME, Array, Room, diffuse_noise, unit
from scenes.scoring import Judge, Track, figures
from scenes.sounds import everyday_sounds, music
from scenes.speech import REPORTING_TALKERS, talk, through_loudspeaker
from voice_experiment import clearest

from fcc_ros import Listener, Localizer, MicArray

CONDITIONS = ("alone", "calls", "clatter", "music", "tv", "nobody")
SETTINGS = {"only": {"speech_only": True}, "first": {"speech_first": True}, "neither": {}}
LEAD = 2  # scenes' lengths for which a television has been on


def make_scene(condition: str, name: str, rng: np.random.Generator) -> tuple[Scene, Array]:
    """Return a scene, whose samples start early beside a television, and the person's dry speech.

    Levels are in dB over the person's.
    """
    drawn = ARRAYS[name]
    room, azimuth = Room.draw(rng, drawn + rng.normal(0, 3e-4, drawn.shape)), rng.uniform(0, 360)
    person, presenter = rng.permutation(REPORTING_TALKERS)

    def spot(toward: float) -> Array:
        return room.place + rng.uniform(1, 1.4) * unit(toward, rng.uniform(0, 30))

    def other(sound: Array, level: float) -> Array:
        return 10 ** (level / 20) * room.hear(sound, spot(azimuth + rng.uniform(50, 310)))

    def clatter() -> Array:
        clips = list(everyday_sounds().values())
        return np.concatenate([clips[at] for at in rng.permutation(len(clips))])[: len(TIME)]

    people = [(speak(rng, person), spot(azimuth))]
    sound = 10 ** (-22 / 20) * diffuse_noise(rng, drawn)
    if condition == "calls":
        starts = START + 1.7 * np.arange(4)
        people = [(speak(rng, person, at, at + 0.5), spot(rng.uniform(0, 360))) for at in starts]
    elif condition == "clatter":
        sound += other(clatter(), -3) + other(clatter(), -3)
    elif condition == "music":
        sound += other(music(rng, len(TIME)), rng.uniform(0, 5))
    elif condition == "tv":
        sound += other(through_loudspeaker(talk(rng, presenter, len(TIME))), rng.uniform(-2, 2))
    elif condition == "nobody":
        sound += other(clatter(), 0) + other(music(rng, len(TIME)), -6)
        people = [(0 * TIME, spot(azimuth))]
    lead = np.tile(sound, (LEAD * (condition == "tv"), 1))
    sound = np.vstack([lead, sum((room.hear(*each) for each in people if each[0].any()), sound)])
    sound *= 10 ** (rng.uniform(-1, 1, len(drawn)) / 20) / np.abs(sound).max()
    dry, paths = np.array([said for said, _ in people]), [path for _, path in people]
    scene = Scene(
        condition=condition,
        array=name,
        positions=drawn,
        samples=np.rint(10_000 * sound).astype(np.int16),
        directions=np.array([room.directions(path)[KNOTS.searchsorted(TICKS)] for path in paths]),
        active=activity(dry),
        poses=room.poses(room.yaw),
        places=np.array([path[-1] for path in paths]),
        at_once=1,
    )
    return scene, dry.sum(axis=0)


def try_scene(job: tuple[int, str, int]) -> list[tuple[Array, float]]:
    """Return for each of SETTINGS the Judge's counts, and the STOI over one microphone's."""
    seed, condition, index = job
    rng = np.random.default_rng([seed, CONDITIONS.index(condition), index])
    scene, dry = make_scene(condition, list(ARRAYS)[index % (len(ARRAYS) - 1)], rng)
    results = []
    for settings in SETTINGS.values():
        listener = Listener(MicArray(scene.positions), RATE, **settings)
        audio, reports = listener.process(scene.samples)
        audio, track = np.vstack([audio, listener.finish()]), Track.of(reports)
        track = track._replace(times=track.times - (len(audio) - len(TIME)) / RATE)
        heard = (audio, scene.samples) if dry.any() else ()
        clarities = [clearest(dry, each[-len(TIME) :, :1])[0] for each in heard] or [0, 0]
        results.append((Judge(scene).count(track), clarities[0] - clarities[1]))
    return results


def taken_for_speech(name: str) -> float:
    """Return the share of a sound's directions that speech_only keeps, in a room."""
    rng, drawn = np.random.default_rng(0), ARRAYS["4 on 6 cm"]
    room, clip = Room.draw(rng, drawn), np.resize(everyday_sounds()[name], 3 * RATE)
    room.rt60 = 0.3
    sound = room.hear(np.pad(clip, (RATE, len(TIME) - 4 * RATE)), room.place + unit(40, 10))
    samples = 0.02 * (sound + 0.03 * diffuse_noise(rng, drawn))[: 5 * RATE]
    reports = Localizer(MicArray(drawn), RATE, speech_first=True).process(samples)
    return float(np.mean([r.sources[0].may_be_speech for r in reports if r.sources] or [False]))


def cells(condition: str, results: list[tuple[Array, float]]) -> list[str]:
    """Nobody gives no hits, and a television is rightly reported while the person is silent."""
    hits, wrong, false = figures(np.sum([counts for counts, _ in results], 0), "hit wrong false")
    if condition == "nobody":
        return ["-", "-", false, "-"]
    gain = np.mean([gain for _, gain in results])
    return [hits, wrong, "-" if condition == "tv" else false, f"{gain:+.2f}"]


def main() -> None:
    arguments = parse_size_and_seed(__doc__, "--count", 10, "scenes a condition", seed=401)
    scores = ("Hits", "Wrong", "False", "STOI")
    rows = [["Scene", *(f"{score}, {setting}" for setting in SETTINGS for score in scores)]]
    names = list(everyday_sounds())
    for condition in CONDITIONS:
        jobs = [(arguments.seed, condition, index) for index in range(arguments.count)]
        columns = zip(*on_all_cores(try_scene, jobs), strict=True)
        rows.append([condition, *(c for column in columns for c in cells(condition, [*column]))])
    print(f"Percent, and the STOI gained, in {arguments.count} scenes each\n")
    print_markdown(rows)
    shares = zip(on_all_cores(taken_for_speech, names), names, strict=True)
    fooled = [f"{name} ({share:.0%})" for share, name in sorted(shares)[::-1] if share > 0.2]
    print(
        f"\nOf {len(names)} sounds, taken for speech over a fifth of the time:", *fooled or ["none"]
    )


if __name__ == "__main__":
    main()

"""`fcc_ros bench`: the paper's case (16 kHz, frames of 512, 15 cm, K = 8) on white noise."""

from __future__ import annotations

import argparse
import itertools
import json
import math
import platform
import re
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fcc_ros.cli.recordings import Samples
from fcc_ros.cli.terminal import print_table, say
from fcc_ros.config import limits
from fcc_ros.config.install_advice import pip_install
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import BlockSettings, Setting, TdoaSettings
from fcc_ros.dsp.delays.native import STAGES, NativeEngine
from fcc_ros.dsp.kernel.variants import choose_kernel
from fcc_ros.dsp.localizer import Localizer
from fcc_ros.dsp.own_noise.constants import MAX_EGO_SOURCES
from fcc_ros.dsp.own_noise.model import NoiseModel
from fcc_ros.dsp.tdoa_estimator import TdoaEstimator

_RATE, _HOP = 16000, 256
_EVERY_HOP = {"block_duration": _HOP / _RATE, "rank": 8}
_RUN_TIME = 0.01  # seconds, at least, in each timed run
_MICS = Setting(4, "Microphones.", bounds=(limits.MIN_MICS, limits.MAX_MICS))
_RUNS = Setting(15, "Runs.", bounds=(1, 1000))

Job = tuple[Callable[[], object], float]  # something to call, and the hops that one call covers

LABELS = {
    "input": "conversion and channel health",
    "fft": "window and FFT",
    "weights": "onset weights",
    "cross_spectrum": "cross-spectrum and PHAT",
    "correlation": "correlation (FCC)",
    "peak": "peak and records",
    "search": "curves to directions",
    "tdoa_phat": "total to delays, phat",
    "tdoa_onset": "total to delays, onset",
    "tdoa_defaults": "total to delays, defaults",
    "tdoa_own_noise": "total to delays, defaults and own_noise",
    "tdoa_phat_numpy": "total to delays, phat, NumPy",
    "gcc_fftw": "correlation (GCC r = 2, FFTW)",
    "localizer_defaults": "total to directions, defaults",
    "fcc_over_gcc": "FCC is faster than GCC by",
    "kernel_over_numpy": "kernel is faster than NumPy by",
    "onset_over_phat": "onset costs, over phat",
    "own_noise_over_defaults": "own_noise costs, over the defaults",
    "core_percent": "% of a core, defaults",
}


def bench(arguments: argparse.Namespace) -> None:
    kernel = choose_kernel(TdoaSettings(kernel=arguments.kernel or "auto").kernel)
    counts, runs = (
        [_MICS.check("mics", count) for count in arguments.mics],
        _RUNS.check("runs", arguments.runs),
    )
    results = [_summarise(count, measure(_jobs(count, kernel), runs)) for count in counts]
    if "gcc_fftw" not in results[0]["us_per_hop"]:
        say(f"For the FFTW baseline, run {pip_install('pyFFTW')}.")
    if arguments.format == "json":
        print(
            json.dumps(
                {"cpu": cpu_name(), "kernel": kernel, "runs": runs, "results": results}, indent=2
            )
        )
        return
    print(f"CPU: {cpu_name()}; kernel: {kernel}; one thread; medians of {runs} interleaved runs")
    print("Microseconds per hop of 16 ms, with a result on every hop except for the defaults.\n")
    columns = [result["us_per_hop"] | result["ratios"] for result in results]
    rows = [["microphones", *(f"{count:>8}" for count in counts)]]
    for key, label in LABELS.items():
        if key in columns[0]:
            rows.append(
                [label, *(f"{column[key]:8.{2 + (key == 'core_percent')}f}" for column in columns)]
            )
    print_table(rows)


def measure(
    jobs: dict[str, Job],
    runs: int,
    run_time: float = _RUN_TIME,
    summarise: Callable[[list[float]], float] = statistics.median,
) -> dict[str, float]:
    """Return each job's microseconds per hop. Jobs take turns, so noise hits all alike."""

    def run(call: Callable[[], object], repeats: int) -> float:
        start = time.perf_counter()
        for _ in range(repeats):
            call()
        return (time.perf_counter() - start) / repeats

    repeats = {
        name: math.ceil(run_time / min(run(call, 1), run(call, 1)))
        for name, (call, _) in jobs.items()
    }
    rounds = [
        {name: run(call, repeats[name]) for name, (call, _) in jobs.items()} for _ in range(runs)
    ]
    return {
        name: 1e6 * summarise([r[name] for r in rounds]) / hops for name, (_, hops) in jobs.items()
    }


def cpu_name() -> str:
    path = Path("/proc/cpuinfo")
    # A Raspberry Pi names its board under Model, after its processors.
    names = (
        re.findall(r"(?m)^(?:model name|Model)\s*: (.+)$", path.read_text())
        if path.exists()
        else []
    )
    return f"{names[-1]} ({platform.machine()})" if names else platform.machine()


def papers_estimator(mic_count: int, kernel: str, weighting: str) -> TdoaEstimator:
    return TdoaEstimator(_ring(mic_count), _RATE, kernel=kernel, weighting=weighting, **_EVERY_HOP)


def stage_jobs(mic_count: int, kernel: str) -> dict[str, Job]:
    """Each repeats one of STAGES alone, inside the kernel."""
    noise, jobs = _bursts_of_noise(_ring(mic_count)), dict[str, Job]()
    for index, stage in enumerate(STAGES):
        estimator = papers_estimator(mic_count, kernel, "onset" if stage == "weights" else "phat")
        estimator.process(noise)
        if isinstance(estimator.engine, NativeEngine):
            repeat = estimator.engine.correlator.repeat_stage
            jobs[stage] = (partial(repeat, index, noise, estimator.channels, 256), 256)
    return jobs


def _ring(mic_count: int) -> MicArray:
    turns = np.arange(mic_count) * math.tau / mic_count
    return MicArray(0.075 * np.c_[np.cos(turns), np.sin(turns)])


def _jobs(mic_count: int, kernel: str) -> dict[str, Job]:
    array = _ring(mic_count)
    noise = _bursts_of_noise(array)
    hops = len(noise) / _HOP
    phat, onset = (papers_estimator(mic_count, kernel, w) for w in ("phat", "onset"))
    numpy = papers_estimator(mic_count, "numpy", "phat")
    plain, masked = (
        TdoaEstimator(array, _RATE, kernel=kernel, own_noise=own_noise)
        for own_noise in (None, _costliest_own_noise(array))
    )
    localizer = Localizer(array, _RATE, kernel=kernel)
    tracker = Localizer(array, _RATE, kernel=kernel).tracker
    steps, interval = list(localizer.delays.process(noise).records), BlockSettings.block_duration
    times = itertools.count(step=interval)
    jobs: dict[str, Job] = {
        "search": (
            lambda: [tracker.step(step, next(times), interval) for step in steps],
            len(steps),
        ),
        "tdoa_phat": (partial(phat.process, noise), hops),
        "tdoa_onset": (partial(onset.process, noise), hops),
        "tdoa_defaults": (partial(plain.process, noise), hops),
        "tdoa_own_noise": (partial(masked.process, noise), hops),
        "tdoa_phat_numpy": (partial(numpy.process, noise[: 8 * _HOP]), 8),
        "localizer_defaults": (partial(localizer.process, noise), hops),
    }
    return jobs | stage_jobs(mic_count, kernel) | _fftw_job(math.comb(mic_count, 2))


def _bursts_of_noise(array: MicArray) -> Samples:
    """One second of a source that never becomes background, so the tracker is at work too."""
    rng = np.random.default_rng(0)
    source = rng.normal(0, 2000, _RATE) * (np.arange(_RATE) % 4000 < 2000)
    leads = array.positions @ (0.8, 0.5, 0.33) / TdoaSettings.speed_of_sound
    turns = np.fft.rfftfreq(_RATE, 1 / _RATE)[:, None] * leads
    heard = np.fft.irfft(np.fft.rfft(source)[:, None] * np.exp(2j * np.pi * turns), axis=0)
    return np.asarray(heard + rng.normal(0, 100, heard.shape), np.int16)


def _costliest_own_noise(array: MicArray) -> NoiseModel:
    """As many sources as a file can hold. Their signatures do not matter to the time."""
    shape = (MAX_EGO_SOURCES, _HOP + 1, array.mic_count, 1)
    waves = np.exp(1j * np.random.default_rng(0).uniform(0, math.tau, shape))
    covariances = waves @ waves.conj().swapaxes(2, 3) + 0.01 * np.eye(array.mic_count)
    return NoiseModel.from_covariances(array, _RATE / (2 * _HOP), covariances)


def _fftw_job(pairs: int) -> dict[str, Job]:
    """GCC at its best: the inverse FFT alone, in the batch size and plan that run fastest."""
    try:
        import pyfftw
    except ImportError:
        return {}
    rng, candidates = np.random.default_rng(0), {}
    for batch in (8, 32, 128):
        for extra in ((), ("FFTW_DESTROY_INPUT",)):
            spectra = pyfftw.empty_aligned((batch, 2 * _HOP + 1), "complex64")
            curves = pyfftw.empty_aligned((batch, 4 * _HOP), "float32")
            plan = pyfftw.FFTW(
                spectra,
                curves,
                direction="FFTW_BACKWARD",
                flags=("FFTW_PATIENT", *extra),
                planning_timelimit=2,
            )
            spectra[:] = 0
            spectra[:, : _HOP + 1] = np.exp(1j * rng.uniform(0, math.tau, (batch, _HOP + 1)))
            candidates[f"{batch}{extra}"] = (plan.execute, batch / pairs)
    times = measure(dict(candidates), runs=3)
    return {"gcc_fftw": candidates[min(times, key=times.__getitem__)]}


def _summarise(mic_count: int, times: dict[str, float]) -> dict[str, Any]:
    ratios = {
        "kernel_over_numpy": times["tdoa_phat_numpy"] / times["tdoa_phat"],
        "onset_over_phat": times["tdoa_onset"] / times["tdoa_phat"],
        "own_noise_over_defaults": times["tdoa_own_noise"] / times["tdoa_defaults"],
        "core_percent": 100 * times["localizer_defaults"] / (1e6 * _HOP / _RATE),
    }
    if "gcc_fftw" in times and "correlation" in times:
        ratios["fcc_over_gcc"] = times["gcc_fftw"] / times["correlation"]
    return {"microphones": mic_count, "us_per_hop": times, "ratios": ratios}

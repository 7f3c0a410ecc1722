"""Runs one node, or all of them, in this process."""

from __future__ import annotations

import gc
import threading
from functools import partial
from typing import TYPE_CHECKING

from fcc_ros.audio.pcm import NANOSECONDS, Block
from fcc_ros.config.launching import give_mute_to_first, nodes_for, refuse_speech_apart
from fcc_ros.config.parameters import Parameters
from fcc_ros.config.settings import BlockSettings, SourceSettings
from fcc_ros.dsp.pipeline import Pipeline
from fcc_ros.errors import FccError
from fcc_ros.nodes.audio_capture import AudioCapture
from fcc_ros.nodes.base import FccNode
from fcc_ros.nodes.doa_search import DoaSearch
from fcc_ros.nodes.fcc_tdoa import FccTdoa
from fcc_ros.nodes.mute_input import MuteInput
from fcc_ros.nodes.process import ros_process

if TYPE_CHECKING:
    from fcc_ros.nodes.beamformer import BeamformerNode


class Graph:
    """The nodes of one process. One pipeline runs all their stages, and each publishes its part."""

    def __init__(self, tdoa: FccTdoa, doa: DoaSearch, beamformer: BeamformerNode | None) -> None:
        self._tdoa, self._doa, self._beamformer = tdoa, doa, beamformer
        voice = beamformer.voice if beamformer else None
        self._pipeline = Pipeline(tdoa.delays, doa.stages, voice)
        self._frame_id = ""
        if utterances := beamformer and beamformer.utterances:
            self._pipeline.send_utterances(lambda excerpt: utterances.add(excerpt, self._frame_id))

    def on_block(self, block: Block, frame_id: str = "") -> None:
        tdoa, doa, beamformer = self._tdoa, self._doa, self._beamformer
        with tdoa.lock:
            if block.after_gap:
                self.flush()
            try:
                samples = tdoa.convert(block)
            except FccError as error:
                tdoa.watchdog.refuse(str(error))
                return
            time, rate = block.stamp / NANOSECONDS, block.format.sample_rate
            doa.take_poses(time + len(samples) / rate)
            if beamformer:
                beamformer.prepare()

            frame_id = self._frame_id = tdoa.blocks.frame_of(frame_id)
            start = time - tdoa.delays.samples_taken / rate
            pairs, reports, audio = self._pipeline.run(samples, start)

            for index, step in enumerate(pairs.steps):
                stamp = tdoa.stamp_of(step, block)
                doa.publish(step.records, reports[index].sources, stamp, frame_id)
                if beamformer:
                    beamformer.publish(audio[index], stamp, frame_id)
                tdoa.publish(step.records, stamp, frame_id)

    def flush(self) -> None:
        """Publish the voice that is held back, and end the utterances."""
        if self._beamformer:
            with self._tdoa.lock:
                self._beamformer.publish(self._pipeline.flush()[0])

    def finish(self, stop: threading.Event) -> None:
        """Publish all that is left at a file's end."""
        self.flush()
        if self._beamformer and self._beamformer.utterances:
            self._beamformer.utterances.wait(stop)

    def set_muted(self, is_muted: bool) -> None:
        with self._tdoa.lock:
            for node in filter(None, (self._tdoa, self._doa, self._beamformer)):
                node.set_muted(is_muted)
            if is_muted:
                self._pipeline.forget()


def run_nodes(only: str | None, parameters: Parameters) -> None:
    """Run the node named `only`, or else the whole graph."""
    with ros_process(parameters.names.ros_args) as process:
        names = [only] if only else nodes_for(parameters)
        if only in ("doa_search", "beamformer"):
            refuse_speech_apart(parameters.reaching(only))
        give_mute_to_first(parameters, names)
        capture = AudioCapture(parameters, not only) if "audio_capture" in names else None
        captured = capture.source.format if capture else None
        lock = threading.RLock()
        tdoa = FccTdoa(parameters, lock, captured) if "fcc_tdoa" in names else None
        interval = tdoa.given["block_duration"] if tdoa else BlockSettings.block_duration
        doa = DoaSearch(parameters, lock, interval) if "doa_search" in names else None
        voice = None
        if "beamformer" in names:
            from fcc_ros.nodes import beamformer

            stages = (tdoa.delays, doa.stages) if tdoa and doa else None
            voice = beamformer.BeamformerNode(parameters, lock, stages)
            if voice.utterances:
                process.start(partial(voice.utterances.work, process.stop))
        nodes: list[FccNode] = [node for node in (capture, tdoa, doa, voice) if node]
        for node in nodes:
            process.add(node)
        for warning in parameters.warnings:
            nodes[0].warn(warning)

        graph = Graph(tdoa, doa, voice) if tdoa and doa else None
        if capture:
            is_heard = partial(_is_heard, nodes)
            process.start(partial(capture.capture, process.stop, is_heard, graph))
        else:
            given = parameters.for_node("audio_capture")
            from_topic = str(given.get("source", SourceSettings.source)).strip().lower() == "topic"
            mute = MuteInput(nodes[0], (graph or nodes[0]).set_muted, from_topic, bool(tdoa))
            if tdoa:
                tdoa.subscribe((graph or tdoa).on_block, mute)
            elif subscriber := doa or voice:
                subscriber.subscribe(mute)

        def report() -> None:
            for node in nodes:
                node.report()

        gc.freeze()  # or a full collection would walk all that start-up made, in mid-stream
        process.run(report, interval=1.0)


def _is_heard(nodes: list[FccNode]) -> bool:
    return any(map(FccNode.is_heard, nodes))

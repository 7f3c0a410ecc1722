"""Runs one node, or all of them, in this process."""

from __future__ import annotations

import gc
from functools import partial

from fcc_ros.config.launching import nodes_for
from fcc_ros.config.parameters import Parameters
from fcc_ros.nodes.audio_capture import AudioCapture
from fcc_ros.nodes.base import FccNode
from fcc_ros.nodes.doa_search import DoaSearch
from fcc_ros.nodes.fcc_tdoa import FccTdoa
from fcc_ros.nodes.process import ros_process


def run_nodes(only: str | None, parameters: Parameters) -> None:
    """Run the node named `only`, or else the whole graph, whose nodes then hand arrays on."""
    with ros_process(parameters.names.ros_args) as process:
        composed, names = only is None, [only] if only else nodes_for(parameters)
        capture = AudioCapture(parameters, composed) if "audio_capture" in names else None
        captured = capture.source.format if capture else None
        tdoa = FccTdoa(parameters, captured) if "fcc_tdoa" in names else None
        doa = DoaSearch(parameters, composed) if "doa_search" in names else None
        voice = None
        if "beamformer" in names:
            from fcc_ros.nodes.beamformer import BeamformerNode

            voice = BeamformerNode(parameters, tdoa.estimator if tdoa else None)
        nodes: list[FccNode] = [node for node in (capture, tdoa, doa, voice) if node]
        for node in nodes:
            process.add(node)
        for warning in parameters.warnings:
            nodes[0].warn(warning)

        if tdoa and doa:
            tdoa.hand_over = doa.on_records
        if tdoa and doa and voice:
            tdoa.hand_over_samples, doa.hand_over = voice.on_samples, voice.on_sources
        if capture and voice:
            capture.on_end = voice.finish
        if capture and tdoa:
            capture.hand_over = tdoa.on_block
        if capture:
            process.start(
                partial(capture.capture, process.stop, lambda: any(map(FccNode.is_heard, nodes)))
            )

        def report() -> None:
            for node in nodes:
                node.report()

        gc.freeze()  # or a full collection would walk all that start-up made, in mid-stream
        process.run(report, interval=1.0)

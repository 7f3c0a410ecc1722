"""Starts `fcc_ros monitor --web` beside a graph."""

import re

from live_graph import wait_for


def printed_urls(log):
    return re.findall(r"(?m)^http://\S+/$", log)


def start_monitor(graph, *flags, port=0, **options):
    """Return the process, and the address that it prints."""
    earlier = len(printed_urls(graph.log))
    monitor = graph.start("monitor", "--web", "--port", port, *flags, **options)
    return monitor, wait_for(lambda: printed_urls(graph.log)[earlier:])[0]

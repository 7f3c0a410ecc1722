"""Every test here runs the real executables over DDS, and listens as any other node would."""

import os

import pytest
from graph_tools import isolate_ros

isolate_ros()
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble always checks the types of a message's fields.


@pytest.fixture(scope="session")
def ros():
    try:
        import rclpy
    except ImportError:
        pytest.skip("needs rclpy: run `make setup`, or source ROS 2")
    rclpy.init(args=[])
    yield
    rclpy.shutdown()


@pytest.fixture
def graph(ros, tmp_path):
    from live_graph import Graph

    with Graph(tmp_path) as graph:
        yield graph


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """CI must run the node tests. Only ROS 2's launch tools and the public data may be absent."""
    report = (yield).get_result()
    optional = {"launch_prefix", "public_data"} & set(item.fixturenames)
    if report.skipped and os.environ.get("CI") and not optional:
        report.outcome = "failed"

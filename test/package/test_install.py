"""The package as colcon, bloom and pip install it, from a copy of the tracked files."""

import importlib.metadata
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from command_line import table
from graph_tools import isolate_ros, running
from home_sounds import at, home, music, said
from project import ROOT
from sounds import gap, pcm16

from fcc_ros.dsp.kernel import recipe

EXECUTABLES = {"fcc_ros", "audio_capture", "fcc_tdoa", "doa_search", "beamformer"}
# Neither this checkout nor this venv's ROS libraries may reach the new installation.
OURS = ("PYTHONPATH", "LD_LIBRARY_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE", "PYTEST_ADDOPTS")


def shell(command, bare=False, **variables):
    environment = {k: v for k, v in os.environ.items() if not (bare and k in OURS)} | variables
    result = subprocess.run(
        ["bash", "-ec", command], capture_output=True, text=True, timeout=500, env=environment
    )
    assert result.returncode == 0, (result.stdout + result.stderr)[-4000:]
    return result.stdout + result.stderr


def copy_sources(target):
    leftovers = shutil.ignore_patterns(
        ".*", "*.so", "*.egg-info", "__pycache__", "build", "dist", "install", "log"
    )
    return shutil.copytree(ROOT, Path(target).resolve(), ignore=leftovers)


@pytest.mark.skipif(not importlib.util.find_spec("colcon_ros"), reason="needs colcon")
@pytest.mark.parametrize("option", ["", "--symlink-install"])
def test_colcon_builds_and_tests(option):
    copy_sources("src/fcc_ros")
    colcon = f"{sys.executable} -m colcon"
    assert shell(f"{colcon} list --names-only").split() == ["fcc_ros"]
    shell(f"{colcon} build {option}")
    assert {path.name for path in Path("install/fcc_ros/lib/fcc_ros").iterdir()} == EXECUTABLES
    for name in ("launch/localize.launch.py", "config/localize.yaml", "config/localize.rviz"):
        assert Path("install/fcc_ros/share/fcc_ros", name).exists()
    where = f"{sys.executable} -c 'import fcc_ros.dsp.delays._kernel as k; print(k.__file__)'"
    output = shell(f"source install/setup.bash; command -v fcc_ros; {where}; fcc_ros locate demo")
    assert output.count(str(Path.cwd())) == 2 and "C kernel" in output
    shell(f"{colcon} test --pytest-args test/dsp/delays/test_delays_kernel.py -k is_built")
    assert "1 test, 0 errors, 0 failures" in shell(f"{colcon} test-result --all")


def test_blooms_packages_put_fcc_ros_on_the_path():
    """The arguments are those of bloom's ament_python templates, with pybuild's and RPM's own."""
    copy_sources("source")
    setup, prefix = f"cd source; {sys.executable} setup.py", "/opt/ros/lyrical"
    shell(f"{setup} build")
    for kind, arguments in {
        "deb": f"--prefix {prefix} --install-lib '$base/lib/python3/site-packages'",
        "rpm": f"-O1 --skip-build --prefix {prefix}",
    }.items():
        root = Path(kind).resolve()
        shell(f"unset COLCON; {setup} install --root {root} {arguments}")
        base = Path(f"{root}{prefix}")
        assert {path.name for path in (base / "lib/fcc_ros").iterdir()} == EXECUTABLES
        assert [path.name for path in (base / "bin").iterdir()] == ["fcc_ros"]
        assert (base / "share/ament_index/resource_index/packages/fcc_ros").exists()
        (libraries,) = base.glob("lib*/python*/site-packages")
        assert len(list(libraries.glob("fcc_ros/dsp/*/_kernel*.so"))) == len(recipe.jobs())
        output = shell(
            "command -v fcc_ros; fcc_ros locate demo",
            PATH=f"{base}/bin:{os.environ['PATH']}",
            PYTHONPATH=str(libraries),
        )
        assert output.startswith(f"{base}/bin/fcc_ros\n") and "on the C kernel" in output


def test_bloom_finds_this_version_in_the_changelog():
    reader = pytest.importorskip("catkin_pkg.changelog", reason="needs catkin_pkg")
    changelog = reader.get_changelog_from_path(str(ROOT), "fcc_ros")
    entries = {version: content for version, _, content in changelog.foreach_version()}
    assert entries.keys() >= {"0.1.0", ElementTree.parse(ROOT / "package.xml").findtext("version")}
    assert all(entries.values())


@pytest.mark.parametrize("distro", ["humble", "jazzy", "kilted", "lyrical", "rolling"])
def test_releases_with_rpms_need_no_key_that_rhel_lacks(distro):
    reader = pytest.importorskip("catkin_pkg.package", reason="needs catkin_pkg")
    package = reader.parse_package(str(ROOT))
    package.evaluate_conditions({"ROS_DISTRO": distro})
    needs = package.build_depends + package.exec_depends + package.test_depends
    keys = {need.name for need in needs if need.evaluated_condition}
    assert "alsa-utils" in keys and "libasound2-dev" not in keys
    assert ("python3-soundfile" in keys) == (distro not in ("lyrical", "rolling"))


def package_by(route):
    """Return what to give pip: a git URL, a wheel, or else an sdist."""
    source = copy_sources("source")
    if route == "git":
        shell(
            "cd source; git init -q; git add -A; git -c user.name=a -c user.email=a@a commit -qm a"
        )
        package = f"git+file://localhost{source}"
    else:
        shell(
            f"{sys.executable} -m build --{'wheel' if route == 'wheel' else 'sdist'} -o dist source"
        )
        (package,) = Path("dist").iterdir()
        shutil.rmtree(source)
    return package


@pytest.mark.install
@pytest.mark.parametrize("route", ["wheel", "sdist", "git", "no compiler"])
def test_pip_installs_it_into_an_empty_venv(route):
    package = package_by(route)
    compiler = {"CC": "/no/such/compiler"} if route == "no compiler" else {}
    shell(
        f"{sys.executable} -m venv empty; empty/bin/pip install -q --no-cache-dir '{package}'",
        True,
        **compiler,
    )
    output = shell("empty/bin/fcc_ros locate demo --array matrix_voice --plot a.png", bare=True)
    assert ("the C kernel is not built" if compiler else "on the C kernel") in output
    assert output.count("\n") > 180 and Path("a.png").exists()
    (page,) = Path("empty").glob("lib/*/site-packages/fcc_ros/monitor/page/static")
    assert sorted(os.listdir(page)) == sorted(os.listdir(ROOT / "fcc_ros/monitor/page/static"))
    assert (page.parents[2] / "nodes/fastdds.xml").exists()


@pytest.mark.install
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_with_every_extra_it_finds_the_talker_in_a_bag(route):
    from bags import info, stamped, write_bag

    heard = home((at(1, said(), 5), 57), (music(5), -100))
    bag = write_bag("home", info() + stamped(np.int16(2e4 * heard / np.abs(heard).max())))
    extras = ",".join(importlib.metadata.metadata("fcc_ros").get_all("Provides-Extra"))
    assert {"speech", "bags", "web", "ros"} < set(extras.split(","))
    url = package_by(route) if route == "git" else package_by(route).resolve().as_uri()
    install = "empty/bin/pip install -q"
    shell(f"{sys.executable} -m venv empty; {install} 'fcc_ros[{extras}] @ {url}'", bare=True)
    shell(f"{install} --no-deps silero-vad", bare=True)
    shell(f"empty/bin/fcc_ros locate {bag} --speech-only --format csv > found.csv", bare=True)
    found = np.genfromtxt("found.csv", delimiter=",", names=True)
    assert len(found) > 25 and np.quantile(gap(found["azimuth_deg"], 57), 0.9) < 10


@pytest.mark.install
def test_the_ros_extra_publishes_without_audio_common_msgs():
    shell(
        f"{sys.executable} -m venv empty; empty/bin/pip install -q '{copy_sources('source')}[ros]'",
        True,
    )
    isolate_ros()
    environment = {name: value for name, value in os.environ.items() if name not in OURS}
    with (
        open("log", "w") as log,
        running("empty/bin/fcc_ros", "run", "--source", "demo", log=log, env=environment),
    ):
        example = ROOT / "docs/examples/print_directions.py"
        heard = shell(f"timeout -k 2 -s INT 8 empty/bin/python {example} || true", bare=True)
    assert "azimuth:" in heard and "microphones 0 and 1" in heard
    assert Path("log").read_text().count("the audio topics are off") == 1


@pytest.mark.install
def test_the_commands_in_our_messages_serve_every_user_of_the_system_s_python():
    """It installs into a /usr/local/lib that only this test sees."""
    from bags import info, stamped, write_bag

    if os.geteuid() or not list(Path("/usr/lib").glob("python3*/EXTERNALLY-MANAGED")):
        pytest.skip("needs root, and a system Python that pip refuses (PEP 668)")
    needed = [f"python3-{name}" for name in ("pip", "numpy", "scipy", "yaml", "tqdm")]
    shell(f"{ROOT}/tools/setup/need-packages {' '.join(needed)}")
    copy_sources("source")
    write_bag("talk", info() + stamped(pcm16(home((at(1, said(), 4), 57)))))
    Path("steps.sh").write_text("""
        mount -t tmpfs none /usr/local/lib
        cp -r source/fcc_ros talk /usr/local/lib && cd /usr/local/lib
        locate="/usr/bin/python3 -m fcc_ros locate talk --speech-only --format csv"
        for missing in rosbags onnxruntime; do
            advice=$($locate 2>&1 | grep "need.* $missing" | cut -d'`' -f2)
            eval "${advice:?}" >&2
        done
        setpriv --reuid nobody --regid nogroup --clear-groups env HOME=/nonexistent $locate
    """)
    rows = shell("unshare --mount bash -e steps.sh 2>log || ! cat log", bare=True)
    assert gap(np.median(table(rows).azimuth_deg), 57) < 3

"""The layers, the manifest, and the reference page, each against the code."""

import ast
import re
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from os.path import commonprefix
from xml.etree import ElementTree

import pytest
from project import ROOT

import fcc_ros
from fcc_ros import messages
from fcc_ros.config.launching import ARGUMENTS
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import ALL_SETTINGS, LENDERS, NODE_GROUPS, definitions
from fcc_ros.dsp.records import record_type

LAYERS = ["errors", "config", "dsp", "audio", "messages", "nodes", "monitor", "plots", "cli"]
EXTRAS = ["pyfftw", "onnxruntime"]  # from PyPI, and never needed for directions or the voice
EXTRAS += ["rosbags", "lz4", "backports", "compression"]  # for bags; the last is in Python 3.14
SOURCES = [path for path in (ROOT / "fcc_ros").rglob("*.py") if not path.name.startswith("__")]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


def rows_under(heading):
    """Return the cells of the first table under a heading of the reference."""
    reference = (ROOT / "docs/reference.md").read_text()
    table = re.search(r"(?m)(^\|.*\n)+", reference.split(f"# {heading}\n")[1])[0]
    return [
        [cell.strip().replace("`", "") for cell in line.split("|")[1:-1]]
        for line in table.splitlines()[2:]
    ]


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: str(path.relative_to(ROOT)))
def test_imports_point_one_way(path):
    layer = path.relative_to(ROOT / "fcc_ros").parts[0].removesuffix(".py")
    for package, *inner in (name.split(".") for name in imports_of(path)):
        if package == "fcc_ros":
            assert LAYERS.index(inner[0]) <= LAYERS.index(layer)
        elif package == "rclpy" or package.endswith(("_msgs", "_interfaces")):
            assert layer == "nodes" or (layer == "monitor" and path.stem in ("watcher", "feed"))
        elif layer == "dsp" and path.name != "recipe.py":  # which builds the kernels
            assert package not in ("os", "pathlib", "io", "yaml", "soundfile", "ctypes")


def test_no_folder_has_an_import_cycle_among_its_files_and_subfolders():
    """Imports inside functions and for type checking count too."""
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in SOURCES}
    needs = defaultdict(set)
    for module, path in modules.items():
        for imported in {*imports_of(path)} & modules.keys():
            ours, theirs = module.split("."), imported.split(".")
            depth = len(commonprefix([ours, theirs])) + 1
            needs[".".join(ours[:depth])].add(".".join(theirs[:depth]))
    assert "fcc_ros.dsp.localizer" in needs["fcc_ros.dsp.learning"]
    TopologicalSorter(needs).prepare()  # raises CycleError, which names the cycle


def test_the_manifest_has_a_key_for_every_import():
    keys = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    paths = [*SOURCES, *(ROOT / "launch").glob("*.py")]
    used = {name.split(".")[0] for path in paths for name in imports_of(path)}
    for package in used - set(sys.stdlib_module_names) - {"fcc_ros", *EXTRAS}:
        assert package in keys or f"python3-{package}" in keys


@pytest.mark.parametrize("node", NODE_GROUPS)
def test_the_reference_lists_each_nodes_parameters(node):
    rows = rows_under("Of audio_capture and fcc_tdoa") * (node != "doa_search") + rows_under(
        f"Of {node}"
    )
    lent = [group for lender in LENDERS.get(node, ()) for group in NODE_GROUPS[lender]]
    elsewhere = definitions(*lent).keys() - {row[0] for row in rows}
    assert sorted(row[0] for row in rows) == sorted(
        definitions(*NODE_GROUPS[node]).keys() - elsewhere
    )
    for name, default, allowed, live, meaning in rows:
        setting = ALL_SETTINGS[name]
        assert setting.check(name, default.strip('"')) == setting.default
        assert (allowed, live, meaning) == (
            setting.allowed or setting.unit,
            "yes" * setting.live,
            setting.description,
        )


def test_the_reference_lists_every_topic():
    code = "".join(path.read_text() for path in (ROOT / "fcc_ros/nodes").glob("*.py"))
    published = set(re.findall(r'\.advertise\(\s*(?:\S+\.)?(\w+),\s*"([\w/]+)"', code))
    # The voice's types depend on the package that is installed, and N is numbered as it runs.
    published |= {("stamped", "voice/source_N/audio_stamped")}
    usual = {"stamped": "AudioDataStamped", "_stamped": "AudioDataStamped", "_plain": "AudioData"}
    published = {(usual.get(kind, kind), topic) for kind, topic in published}
    assert len(published) == 22
    assert {(kind.split("/")[1], topic) for _, topic, kind, _ in rows_under("Topics")} == published


def test_the_reference_lists_every_field_argument_key_and_name():
    def names(heading):
        return [name for row in rows_under(heading) for name in row[0].split(", ")]

    assert tuple(names("A tdoa record")) == record_type(7).names
    assert tuple(names("A doa/sources record")) == tuple(f.name for f in messages.SOURCE_FIELDS)
    assert tuple(names("A doa/positions record")) == tuple(f.name for f in messages.POSITION_FIELDS)
    assert set(names("Launch arguments")) == set(ARGUMENTS)
    assert set(names("Array files")) == {*vars(MicArray.load("ps3_eye")), "format_version"}
    listed = {name.split("(")[0].rpartition(".")[2] for name in names("Python")}
    assert listed >= {*fcc_ros.__all__, *messages.__all__}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *(ROOT / "docs").glob("*.md")], ids=lambda path: path.name
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)$", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]

"""Builds fcc_ros under both pip and colcon."""

import os
import runpy
import subprocess
from glob import glob
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.install import install

PACKAGE = "fcc_ros"
DSP = f"{PACKAGE}/dsp"
RECIPE = runpy.run_path(f"{DSP}/kernel/recipe.py")
MANIFEST = ElementTree.parse("package.xml").getroot()
# setup.cfg puts the executables where only `ros2 run` finds them. This puts fcc_ros on the PATH.
LAUNCHER = ("bin", [f"resource/bin/{PACKAGE}"])


class BuildKernel(build_ext):
    """Compiles a job's variant.c once for each instruction set. One is picked at run time."""

    def build_extension(self, extension):
        triplet = self.target_triplet()
        flags = extension.extra_compile_args = RECIPE["shared_flags"](triplet)
        extension.extra_objects = [
            self.compiler.compile(
                [extension.sources[0].replace("module.c", "variant.c")],
                output_dir=os.path.join(self.build_temp, name),
                macros=[("FCC_VARIANT", name)],
                extra_postargs=flags + own_flags,
            )[0]
            for name, own_flags in RECIPE["variant_flags"](triplet).items()
        ]
        super().build_extension(extension)

    def target_triplet(self):
        # Not platform.machine(): a Raspberry Pi may run a 32-bit system on a 64-bit Linux.
        try:
            command = [*self.compiler.compiler, "-dumpmachine"]
            return subprocess.check_output(command, text=True).strip()
        except (OSError, subprocess.CalledProcessError):
            return "unknown"


class InstallWithLauncher(install):
    """For colcon and bloom. A wheel needs no launcher, since pip puts every executable in bin."""

    def run(self):
        ros_folder = os.path.join(self.install_data, "lib", PACKAGE)
        files = self.distribution.data_files
        is_ros_layout = os.path.normpath(self.install_scripts) == os.path.normpath(ros_folder)
        if is_ros_layout and LAUNCHER not in files:
            files.append(LAUNCHER)
        super().run()


data_files = [
    ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
    (f"share/{PACKAGE}", ["package.xml"]),
    (f"share/{PACKAGE}/launch", glob("launch/*.py")),
    (f"share/{PACKAGE}/config", glob("config/*")),
]
if os.environ.get("COLCON"):  # Its --symlink-install does not run the install command.
    data_files.append(LAUNCHER)

setup(
    name=PACKAGE,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={
        PACKAGE: ["py.typed", "config/presets/*.yaml", "dsp/*/*.pyi", "nodes/*.xml"],
        f"{PACKAGE}.monitor.page": ["static/*"],
    },
    data_files=data_files,
    ext_modules=[
        Extension(
            f"{PACKAGE}.dsp.{job}._kernel",
            [f"{DSP}/{job}/kernel/module.c"],
            depends=[
                *glob(f"{DSP}/kernel/*.h"),
                *glob(f"{DSP}/{job}/kernel/*.[ch]"),
                *glob(f"{DSP}/*/constants.py"),
                f"{PACKAGE}/config/limits.py",
            ],
            libraries=["m"],
            optional=True,  # Without a compiler, the NumPy version takes over and says so.
        )
        for job in RECIPE["jobs"]()
    ],
    cmdclass={"build_ext": BuildKernel, "install": InstallWithLauncher},
    install_requires=["numpy>=1.21", "scipy>=1.8", "PyYAML", "soundfile", "matplotlib", "tqdm"],
    extras_require={
        "alsa": [],  # Capture needs no Python package, but users' scripts name this extra.
        "ros": [
            "ros-rclpy[fastrtps]==9.1.2",
            "ros-diagnostic-msgs==5.5.1",
            "ros-geometry-msgs==5.5.1",
            "ros-nav-msgs==5.5.1",
            "ros-sensor-msgs==5.5.1",
            "ros-std-msgs==5.5.1",
            "ros-visualization-msgs==5.5.1",
        ],
        # The model is in silero-vad, which must be installed with --no-deps or it brings torch.
        "speech": ["onnxruntime"],
        # rosbags brings the other two as well, which fcc_ros imports itself.
        "bags": ["rosbags>=0.11", "lz4", 'backports.zstd; python_version < "3.14"'],
        "web": ["aiohttp>=3.8"],
        "bench": ["pyFFTW"],
        "test": ["pytest"],  # colcon test runs pytest only for packages that name it here.
    },
    entry_points={
        "console_scripts": [
            f"{PACKAGE} = {PACKAGE}.cli.main:main",
            *(
                f"{node} = {PACKAGE}.cli.main:{node}"
                for node in ["audio_capture", "fcc_tdoa", "doa_search", "beamformer"]
            ),
        ]
    },
    zip_safe=False,
)

"""Builds a job's kernel as other compilers and processors see it."""

import re
import struct
import subprocess

from project import ROOT

from fcc_ros.dsp.kernel import recipe

# Compiler, its flags, the emulated processor, and the variants that must run on it.
# Debian's hard-float C library is ARMv7 code, so ARMv6 uses the VFP behind the soft-float calls.
ARMV6 = ["-march=armv6", "-mfpu=vfp", "-mfloat-abi=softfp"]
TARGETS = {
    "aarch64": ("aarch64-linux-gnu", [], ["qemu-aarch64", "-cpu", "cortex-a72"], ["neon"]),
    "armv7": ("arm-linux-gnueabihf", [], ["qemu-arm", "-cpu", "cortex-a7"], ["neon", "generic"]),
    "armv6": ("arm-linux-gnueabi", ARMV6, ["qemu-arm", "-cpu", "arm1176"], ["generic"]),
}


def output_of(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, timeout=280, **options)
    assert result.returncode == 0, (result.stdout + result.stderr).decode(errors="replace")[-4000:]
    return result.stdout


def kernel_folder(job):
    return ROOT / "fcc_ros/dsp" / job / "kernel"


def build(compiler, flags, job, main_source, output):
    """Compile as setup.py does, with warnings as errors."""
    triplet = output_of(compiler, "-dumpmachine").decode().strip()
    base = [compiler, *recipe.shared_flags(triplet), "-Werror", f"-I{kernel_folder(job)}", *flags]
    objects = []
    for name, own_flags in recipe.variant_flags(triplet).items():
        objects.append(output.with_name(f"{name}.o"))
        source = kernel_folder(job) / "variant.c"
        output_of(*base, *own_flags, f"-DFCC_VARIANT={name}", "-c", source, "-o", objects[-1])
    output_of(*base, main_source, *objects, "-lm", "-o", output)


def build_for_arm(target, job, driver_source, folder):
    """Return the command that runs the driver under qemu, and the variants that it has."""
    triplet, flags, emulator, variants = TARGETS[target]
    build(f"{triplet}-gcc", [*flags, "-static"], job, driver_source, folder / "driver")
    command = [*emulator, folder / "driver"]
    assert output_of(*command).decode().split() == variants
    return command, variants


def pack_case(parts):
    """Return arrays as driver.h reads them."""
    return b"".join(struct.pack("<I", part.nbytes) + part.tobytes() for part in parts)


def count_neon_arithmetic(target, folder, names):
    """Return the vector instructions in each of the functions that build_for_arm compiled."""
    listing = output_of(f"{TARGETS[target][0]}-objdump", "-d", folder / "neon.o").decode()
    functions = dict(re.findall(r"(?s)<(\w+)[\w.]*>:\n(.*?)(?:\n\n|\Z)", listing))
    vector = r"\bf(?:mul|ml[as]|add|sub)\s+v\d+\.4s|\bv(?:mul|ml[as]|add|sub)\.f32\s+q\d+"
    return {name: len(re.findall(vector, functions[name])) for name in names}

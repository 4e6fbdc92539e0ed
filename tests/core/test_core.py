"""Builds and runs the C++ tests beside this file, on this CPU and on emulated ones."""

import os
import platform
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import ompsr
from ompsr._solvers import native

HERE = Path(__file__).parent
SOURCES = Path(ompsr.__file__).parents[1] / "core"
COMPILER = os.environ.get("CXX", "c++")
FLAGS = {
    "avx512-vnni": "-mavx512f -mavx512bw -mavx512dq -mavx512vl -mavx512vnni -mfma",
    "avx2": "-mavx2 -mfma",
    "neon": "-march=armv8.2-a+dotprod",
}
BOUNDS = ["atoms_terms", "float32_atoms_terms", "verifying", "screened_keys", "both_parts"]
BOUNDS += ["corrections", "gram_error", "complex_gram_error", "whole_signal"]

pytestmark = pytest.mark.skipif(
    not (SOURCES.is_dir() and shutil.which(COMPILER)), reason="needs the sources and a compiler"
)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    @cache
    def build(source, flags, compiler=COMPILER):
        program = tmp_path_factory.mktemp("core") / "test"
        common = "-std=c++17 -O1 -w -pthread -fopenmp-simd -ffp-contract=fast -fno-access-control"
        command = [compiler, *f"{common} {flags}".split(), "-I", SOURCES, HERE / source]
        subprocess.run([*command, "-o", program], check=True)
        return program

    return build


def said_by(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout


@pytest.mark.parametrize("bound", BOUNDS)
def test_a_bound(built, bound):
    assert said_by(built("bounds.cpp", FLAGS.get(native.LEVEL, "")), bound) == "holds"


def test_norms_that_another_thread_publishes_during_a_call(built):
    assert said_by(built("interleaving.cpp", "-O0")) == "atom 2"


def test_the_tile_of_portable_code(built):
    assert said_by(built("tile.cpp", "")) == "16 bytes, span 1"


@pytest.mark.parametrize(
    ("name", "expected"), [("AVX512_VNNI", "64 bytes, span 1"), ("AVX2", "32 bytes, span 4")]
)
def test_an_x86_tile(built, name, expected):
    """On this CPU if it can, and otherwise in emulation."""
    if getattr(sys.modules.get("ompsr._core.cpu"), name.lower(), False):
        flags = FLAGS[name.lower().replace("_", "-")]
    elif Path("/usr/include/simde/x86/avx512/dpbusd.h").exists():
        flags = f"-DEMULATE_{name}"
    else:
        pytest.skip("needs such a CPU, or SIMDe's headers")
    assert said_by(built("tile.cpp", flags)) == expected


ARM_COMPILER = "aarch64-linux-gnu-g++"


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not all(map(shutil.which, [ARM_COMPILER, "qemu-aarch64"])),
    reason="needs QEMU and a compiler for ARM",
)
def test_the_tile_of_arm_under_qemu(built):
    program = built("tile.cpp", f"{FLAGS['neon']} -static", ARM_COMPILER)
    assert said_by("qemu-aarch64", program) == "16 bytes, span 1"

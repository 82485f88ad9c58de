"""Which machine code runs where: code for a family of processors also runs on every later one."""

import platform
from typing import NamedTuple


class Target(NamedTuple):
    """What code is compiled for, in LLVM's names."""

    cpu: str
    features: str

    def runs(self, family: "Target") -> bool:
        return set(filter(None, family.features.split(","))) <= set(self.features.split(","))


# The levels of the x86-64 psABI. Level 3 has 256-bit vectors, and level 4 has 512-bit ones.
_LEVEL_3 = "+cx16,+sahf,+popcnt,+sse3,+ssse3,+sse4.1,+sse4.2,+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe,+xsave"
_LEVEL_4 = f"{_LEVEL_3},+avx512f,+avx512bw,+avx512cd,+avx512dq,+avx512vl"

FAMILIES = [Target("generic", "")]
"""The fastest first. The last runs on every processor of this architecture."""
if platform.machine().lower() in ("x86_64", "amd64"):
    FAMILIES[:0] = [Target("x86-64-v4", _LEVEL_4), Target("x86-64-v3", _LEVEL_3)]


def families_run_by(processor: Target) -> list[Target]:
    return [family for family in FAMILIES if processor.runs(family)]

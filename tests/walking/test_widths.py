"""The kernels at eight lanes, as on a processor without AVX-512."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from crowd.walking.lanes import WIDTH

ROOT = Path(__file__).parents[2]
TESTS = (
    "walking/test_step.py",
    "ways/test_routing.py",
    "observe/test_instruments.py",
    "test_random_sites.py",
)


@pytest.mark.long
@pytest.mark.skipif(WIDTH == 8, reason="every test runs at that width here")
def test_the_kernels_pass_their_tests_at_eight_lanes():
    narrow = os.environ | {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt",
    }
    check = "from crowd.walking.lanes import WIDTH; assert WIDTH == 8"
    subprocess.run([sys.executable, "-c", check], env=narrow, cwd=ROOT, check=True)
    command = [sys.executable, "-m", "pytest", "-q", "-m", "not long", *(f"tests/{name}" for name in TESTS)]
    subprocess.run(command, env=narrow, cwd=ROOT, check=True)

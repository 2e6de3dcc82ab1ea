import json
import os
import shutil
from pathlib import Path

import pytest

import pllsweep.kernels
from support import PAPER_FLAGS, start

RANGES = ["ranges", *PAPER_FLAGS.split(), "--quantities", "lock_in", "--json"]


def lock_in(process):
    """The answer, and whether anything was compiled for it."""
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    return round(json.loads(out)["lock_in"], 6), "compiling" in err


@pytest.fixture
def environment(tmp_path):
    return {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}


def test_many_processes_share_a_cold_cache_and_survive_damage(environment, tmp_path):
    crowd = [start(*RANGES, env=environment) for _ in range(4)]
    assert {lock_in(process)[0] for process in crowd} == {60.998814}
    assert lock_in(start(*RANGES, env=environment)) == (60.998814, False)
    (file,) = (tmp_path / "cache" / "pllsweep").glob("sineseparatrix_*")
    content = file.read_bytes()
    for damaged in (b"", content[:5000] + bytes([content[5000] ^ 1]) + content[5001:]):
        file.write_bytes(damaged)
        assert lock_in(start(*RANGES, env=environment)) == (60.998814, True)
    assert lock_in(start(*RANGES, env=environment)) == (60.998814, False)


def test_an_edit_in_another_file_is_never_stale(environment, tmp_path):
    package = tmp_path / "site" / "pllsweep"
    shutil.copytree(Path(pllsweep.__file__).parent, package, ignore=shutil.ignore_patterns("kernels"))
    shutil.copytree(Path(pllsweep.kernels.__file__).parent, package / "kernels")
    assert lock_in(start(*RANGES, env=environment, cwd=package.parent))[0] == 60.998814
    callee = package / "kernels" / "simd" / "functions.py"
    callee.write_text(callee.read_text().replace("-0.1666666666666665", "-0.1667"))
    value, compiled = lock_in(start(*RANGES, env=environment, cwd=package.parent))
    assert compiled and value != 60.998814


def test_nowhere_to_write(environment, tmp_path):
    (tmp_path / "file").touch()
    blocked = str(tmp_path / "file" / "below")  # which not even root can create
    assert lock_in(start(*RANGES, env={**environment, "NUMBA_CACHE_DIR": blocked})) == (60.998814, True)
    del environment["NUMBA_CACHE_DIR"]
    homeless = {**environment, "HOME": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    assert [lock_in(start(*RANGES, env=homeless)) for _ in range(2)] == [(60.998814, True), (60.998814, False)]

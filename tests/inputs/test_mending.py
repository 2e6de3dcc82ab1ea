"""A slip in a sweep file is mended, and said, only if it has one possible meaning."""

import math
from pathlib import Path

import pytest

from pllsweep.engine.definition import Sweep

FILE = """[loop]
filter = "pi"
detector = "sin"
{loop}
tau2 = 0
[axes]
kvco = {axis}
[compute]
quantities = ["lock_in"]
"""


@pytest.mark.parametrize(
    "loop, axis, tau1, kvco, said",
    [
        ("tau1 = 63.3 ms", "[1k,2k]", 0.0633, [1e3, 2e3], "as if quoted, on lines 4, 7"),
        ("tau1 = 0,5", "[1,5; 2,5]", 0.5, [1.5, 2.5], "decimal commas were read as points, on lines 4, 7"),
        ("tau1 = 1", "[\n1,5;\n2,5\n]", 1, [1.5, 2.5], "semicolons were read as commas, on line 8"),
        ("tau1 = 1", "{ start = 0,5, stop = 1,5, num = 2 }", 1, [0.5, 1.5], "decimal commas"),
        ("tau1 = 1 500", "[1 000, 2 500]", 1500, [1000, 2500], "as if quoted"),
        ("tau1 = “2ms”", "[1]", 0.002, [1], "typographic quotes"),
        ('tau1 = "1,500 ms"', "[1]", 1.5, [1], "1,500 ms is read as 1500 ms"),
        ("tau1 = 1", "[1,5, 2,6]", 1, [1, 5, 2, 6], "1,5 is read as two numbers"),
        ('tau1 = "2ms"  # ms', "[1,2,3]  # rad/s/V", 0.002, [1, 2, 3], None),
        ("tau1 = 0.002  # 2 ms", '["1Hz/V"]  # in Hz/V', 0.002, [math.tau], None),
        ("tau1 = 2e-3  # ms", "[250]  # 40 Hz/V", 0.002, [250], None),
        ("tau1 = 1  # s", '["1 500", "2 500"]', 1, [1500, 2500], None),
        ("tau1 = 1  # 1000 ms", '["1 500 rad/s/V"]', 1, [1500], None),
        ("tau1 = 0.002  # the data sheet gives it in ms", "[1]", 0.002, [1], "speaks of ms, but a bare tau1"),
        ("tau1 = 2  # time constant (ms)", "[1]", 2, [1], "speaks of ms"),
        ("tau1 = 1\ntau3 = 0  # ms", "[1]", 1, [1], None),
        ("tau1 = 100 200", "[1]", 100200, [1], "spaces marking thousands, on line 4"),
    ],
)
def test_what_is_mended_is_said(loop, axis, tau1, kvco, said, tmp_path, caplog):
    (tmp_path / "sweep").write_text(FILE.format(loop=loop, axis=axis), encoding="utf-8")
    sweep = Sweep.read(tmp_path / "sweep")
    assert (sweep.fixed["tau1"], *sweep.axes["kvco"].values) == pytest.approx((tau1, *kvco))
    assert said in caplog.text if said else not caplog.text


@pytest.mark.parametrize(
    "loop, axis, words",
    [
        ("tau1 = 1", "[100 200 300]", ["line 7", "one number or several"]),
        ("tau1 = 1", "[100 200, 300]", ["line 7", "one number or several"]),
        ("tau1 = 1", '["100 200"]', ["line 7", "one number or several"]),
        ("tau1 = 1", "[0.5 1.5]", ["line 7", "put commas"]),
        ("tau1 = 1", "[0,05]", ["line 7", "0,05 is ambiguous"]),
        ("tau1 = 1", "[1,000]", ["line 7", "ambiguous"]),
        ("tau1 = 1", "[22,5 kHz/V]", ["line 7", "ambiguous"]),
        ("tau1 = 0,5", "[1,5]", ["line 7", "1,5 is ambiguous"]),
        ("tau1 = 0,5", "[1.500]", ["line 7", "1.500 is ambiguous"]),
        ("tau1 = 1 2", "[1]", ["tau1", "1 2"]),
        ("tau1 = 63.3  # ms", "[1]", ["line 4", "the comment says ms"]),
        ("tau1 = 1", "[1, 2]  # in kHz/V", ["line 7", "the comment says kHz/V"]),
        ("a." * 20_000 + "a = 1", "[1]", ["limit of 1,000 dots"]),
        ("tau1 = {" + '"a".' * 20_000 + "a = 1}", "[1k]", ["limit of 1,000 dots"]),
        ("[" + "a." * 20_000 + "a]", "[1]", ["limit of 1,000 dots"]),
        ("tau1 = 1", "[" * 20_000, ["nested too deeply"]),
        ("tau1 = 100 200 300", "[1]", ["line 4", "one number or several"]),
        ("tau1 = 63.3  # ms, measured", "[1]", ["line 4", "the comment says ms"]),
        ("tau1 = 63.3  # 63.3 ms", "[1]", ["line 4", "the comment says ms"]),
        ('tau1 = "63.3"  # [ms] integrator', "[1]", ["line 4", "the comment says ms"]),
        ("tau1 = 1", "[1]\n[axes.omega]\nstart = 1  # Hz\nstop = 2\nnum = 2", ["line 9", "the comment says Hz"]),
    ],
    ids=range(21),
)
def test_what_has_two_meanings_or_is_too_much_is_refused(refused, loop, axis, words):
    Path("sweep.toml").write_text(FILE.format(loop=loop, axis=axis))
    refused("run sweep.toml --out out.zarr", "sweep.toml", *words)


def test_a_matrix_as_matlab_writes_it(tmp_path):
    loop = "detector = sin\nkvco = 1\na = [-5 0; 1 0]\nb = 1 0\nc = [1, 2]"
    (tmp_path / "sweep").write_text(f"[loop]\n{loop}\n[compute]\nquantities = [lock_in]")
    fixed = Sweep.read(tmp_path / "sweep").fixed
    assert (fixed["a"], fixed["b"]) == ([[-5, 0], [1, 0]], [1, 0])

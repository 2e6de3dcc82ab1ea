"""A known loop, written in a form that is drawn at random, is read back right or refused. The draws are seeded."""

import math
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pllsweep as pll
from pllsweep.engine.definition import Sweep
from pllsweep.inputs.loop_table import LoopTable

PHASE_UNITS = {"rad": 1, "deg": math.pi / 180, "°": math.pi / 180, "Grad": math.pi / 180, "UI": math.tau, "pi": math.pi}
VALUE_UNITS = {"V": 1, "mV": 1e-3, "µV": 1e-6}
TIME_UNITS = {"s": 1, "ms": 1e-3, "us": 1e-6}
GAIN_UNITS = {"rad/s/V": 1, "Hz/V": math.tau, "kHz/V": 1e3 * math.tau}
LOOP = {"kvco": (250, GAIN_UNITS), "tau1": (0.0633, TIME_UNITS), "tau2": (0.0225, TIME_UNITS)}
DIALECTS = [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]


class Form:
    """The choices that one file makes."""

    def __init__(self, random):
        self.random, self.pick = random, random.choice
        self.delimiter, self.mark = self.pick(DIALECTS)
        self.digits = self.pick(["{:.9g}", "{:.8e}", "{:+.8E}", "{:.10f}"])

    def number(self, value):
        return self.digits.format(value).replace(".", self.mark)

    def headed(self, names, units, place):
        """The rows above the numbers, with the units in one of several places."""
        if place == "header":
            layout = self.pick(["{} [{}]", "{} ({})", "{}/{}", "{} in {}", "{}_{}"])
            return [list(map(layout.format, names, units))]
        return {"below": [names, units], "above": [units, names], "cells": [names]}[place]

    def joined(self, rows):
        layout = self.pick(["{}", '"{}"', " {} "])
        return [self.delimiter.join(map(layout.format, row)) for row in rows]

    def saved(self, lines, comments):
        for _ in range(self.random.randrange(3)):
            lines.insert(self.random.randrange(len(lines) + 1), self.pick(["", self.pick(comments) + " Vdd 3.3 V"]))
        return self.pick(["\n", "\r\n"]).join(lines).encode(self.pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def wave(phase):
    return 0.4 * np.sin(phase) + 0.1 * np.sin(2 * phase + 1)


def detector_file(random):
    form = Form(random)
    units = [form.pick(list(PHASE_UNITS)), form.pick(list(VALUE_UNITS))]
    names = [form.pick(["phase", "Phase error", "theta"]), form.pick(["v", "Vout", "Phase detector output"])]
    count, periods = form.pick([16, 36, 50]), form.pick([1, 1, 2, 2.5])
    phase = form.pick([0, -math.pi, 1]) + math.tau / count * np.arange(int(periods * count) + form.pick([0, 1]))
    place = form.pick(["header", "below", "above", "cells", "comment"])
    own = units if place == "cells" else ["", ""]
    body = [
        [form.number(x / PHASE_UNITS[units[0]]) + own[0], form.number(wave(x) / VALUE_UNITS[units[1]]) + own[1]]
        for x in phase[:: form.pick([1, -1])]
    ]
    head = [names] if place == "comment" else form.headed(names, units, place)
    order, has_index = form.pick([1, -1]), form.pick([False, True])
    rows = [[""] * has_index + row[::order] for row in head]
    rows += [[str(i)] * has_index + row[::order] for i, row in enumerate(body)]
    comment = [f"{form.pick('#*')} phase in {units[0]}, output in {units[1]}"] * (place == "comment")
    return form.saved(comment + form.joined(rows), "#*;")


def check_detector(path):
    detector = pll.Tabulated.from_file(path)
    assert detector._scale()[1] == 1 and detector.value == pytest.approx(wave(detector.phase), abs=1e-6)


def table_file(random):
    form = Form(random)
    names, place = random.sample(list(LOOP), 3), form.pick(["header", "below", "above", "cells"])
    rows = []
    for _ in range(form.pick([1, 2, 3])):
        units = [form.pick(list(LOOP[name][1])) for name in names]
        rows += [[*row, "note" * (names[0] in row[0])] for row in form.headed(names, units, place)]
        cells = [form.number(LOOP[name][0] / LOOP[name][1][unit]) for name, unit in zip(names, units, strict=True)]
        own = units if place == "cells" else [""] * 3
        rows += [[*map(str.__add__, cells, own), "a note"]] * form.pick([1, 2])
    return form.saved(form.joined(rows), "#")


def check_table(path):
    designs = LoopTable.read(path)
    if designs.faults:
        raise ValueError(designs.faults)
    for name, (value, _) in LOOP.items():
        assert designs.parameters[name] == pytest.approx([value] * len(designs.rows))


def sweep_file(random):
    form = Form(random)
    quotes = form.pick(['"{}"', "'{}'", "“{}”", "{}"])

    def written(value, units):
        unit = form.pick(["", *units])
        text = form.number(value / units.get(unit, 1)) + form.pick(["", " "]) * bool(unit) + unit
        return quotes.format(text) if unit else text

    ends, comma = [written(gain, GAIN_UNITS) for gain in (100, 300)], form.pick([", ", "; ", ",\n"])
    axis = form.pick([f"[{comma.join(ends)}]", "{{ start = {}, stop = {}, num = 2 }}".format(*ends)])
    loop = [f"{name}{form.pick(['=', ' = '])}{written(*LOOP[name])}" for name in ("tau1", "tau2")]
    loop += [f"filter = {quotes.format('pi')}", f"detector = {quotes.format('sin')}"]
    lines = ["[loop]", *random.sample(loop, 4), "[axes]", f"kvco = {axis}", "[compute]", 'quantities = ["lock_in"]']
    return form.saved([form.pick(["", "A study, rev. 2"]), *lines], "#")


def check_sweep(path):
    sweep = Sweep.read(path)
    found = (sweep.fixed["tau1"], sweep.fixed["tau2"], *sweep.axes["kvco"].values)
    assert found == pytest.approx((0.0633, 0.0225, 100, 300))


KINDS = {
    "detector": (detector_file, check_detector),
    "table": (table_file, check_table),
    "sweep": (sweep_file, check_sweep),
}


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=150)
@given(st.randoms(use_true_random=True))
def test_a_known_loop_is_read_back(kind, random):
    write, check = KINDS[kind]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "file").write_bytes(write(random))
        try:
            check(Path(folder, "file"))
        except ValueError as fault:  # each form says all that is needed, except where a comma has two meanings
            assert "ambiguous" in str(fault)

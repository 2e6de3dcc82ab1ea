import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pllsweep.inputs import units

SPELLINGS = {
    units.TIME: {
        "63.3ms": 0.0633,
        "22500us": 0.0225,
        "1 sec": 1,
        "63.3MS": 0.0633,
        "2µs": 2e-6,
        "1e-3": 1e-3,
        "0,5": 0.5,
        "3m": 3e-3,
    },
    units.RESISTANCE: {
        "4k7": 4700,
        "470R": 470,
        "68K": 68e3,
        "1M": 1e6,
        "1meg": 1e6,
        "15 kOhm": 15e3,
        "22kΩ": 22e3,
        "22k\u2126": 22e3,
        "0R47": 0.47,
        "2M2": 2.2e6,
        "5 mΩ": 5e-3,
        "10 Ohms": 10,
    },
    units.CAPACITANCE: {
        "100pf": 1e-10,
        "2.2µF": 2.2e-6,
        "2.2μF": 2.2e-6,
        "10,000 pF": 1e-8,
        "4n7": 4.7e-9,
        "1F": 1,
        "47 fF": 47e-15,
        "100NF": 1e-7,
    },
    units.VCO_GAIN: {
        "30kHz/V": 3e4 * math.tau,
        "1 MHz/V": 1e6 * math.tau,
        "250 rad/s/V": 250,
        "2 krad/(s·V)": 2e3,
        "250": 250,
    },
    units.FREQUENCY: {
        "20Hz": 20 * math.tau,
        "120rad/s": 120,
        "1GHz": 1e9 * math.tau,
        "5 mHz": 5e-3 * math.tau,
        "−3": -3,
    },
    units.BANDWIDTH: {"18": 18, "18Hz": 18, "1kHz": 1e3, "6.283185307179586 rad/s": 1},
    units.DETECTOR_GAIN: {"250mV/rad": 0.25, "1 mV/deg": 0.18 / math.pi},
}


@pytest.mark.parametrize(
    "kind, text",
    [(kind, text) for kind in SPELLINGS for text in SPELLINGS[kind]],
    ids=lambda part: getattr(part, "name", part),
)
def test_as_engineers_type_them(kind, text):
    assert units.read_quantity("x", text, kind) == pytest.approx(SPELLINGS[kind][text], rel=1e-15, abs=0)


@pytest.mark.parametrize(
    "text, kind, complaint",
    [
        ("5Hz", units.TIME, "no unit of that kind"),
        ("10uF", units.RESISTANCE, "no unit of that kind"),
        ("4R7", units.CAPACITANCE, "no unit of that kind"),
        ("1 V/rad", units.VOLTAGE, "no unit of that kind"),
        ("10mhz", units.FREQUENCY, "ambiguous"),
        ("10MF", units.CAPACITANCE, "ambiguous"),
        ("1.2.3", units.PLAIN, "not a number"),
        ("fast", units.TIME, "such as 63.3ms"),
    ],
)
def test_what_is_refused(text, kind, complaint):
    with pytest.raises(ValueError, match=complaint):
        units.read_quantity("x", text, kind)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_reads_back(number):
    assert units.read_quantity("x", repr(number), units.TIME) == number
    assert units.read_quantity("x", repr(number).replace(".", ","), units.TIME, mark=",") == number


@given(st.text("0123456789.,+-eEkKmMrR Hz/", max_size=9))
def test_any_text_is_a_number_or_a_message(text):
    try:
        assert isinstance(units.read_quantity("x", text, units.FREQUENCY), float)
    except ValueError as fault:
        assert str(fault).startswith("x")

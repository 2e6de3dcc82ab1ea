import dask.array
import numpy as np
import pytest
import xarray as xr

import pllsweep as pll
from support import PAPER_PI, assert_same_values, axis, words

TAU2, KVCO = np.linspace(0, 1, 3), np.geomspace(1, 100, 4)


def analyses(tau2, kvco):
    loop = pll.Loop(pll.PI(1, tau2), pll.Sine(), kvco)
    return (pll.ranges(loop), pll.step(loop, 3), pll.step(loop, 3, "peak_phase"), pll.trajectory(loop, 1, [0, 1]))


def test_numpy_xarray_and_dask_give_the_same():
    labelled = analyses(axis("tau2", TAU2), axis("kvco", KVCO))
    lazy = analyses(axis("tau2", TAU2).chunk(2), axis("kvco", KVCO))
    bare = analyses(TAU2[:, None], KVCO)
    bare_lazy = analyses(dask.array.from_array(TAU2[:, None], 2), KVCO)
    for ours, *others in zip(labelled, lazy, bare, bare_lazy, strict=True):
        assert all(variable.chunks for variable in (*others[0].values(), *others[2].values()))
        assert_same_values(ours, others[0])
        for other in others[1:]:
            assert_same_values(ours, other.rename(dim_0="tau2", dim_1="kvco"))
    assert labelled[0].lock_in.dims == ("tau2", "kvco") and labelled[0].kvco.values.tolist() == KVCO.tolist()


def test_only_what_is_asked_for_and_all_of_it_described():
    found = pll.ranges(PAPER_PI, ["lock_in"])
    assert list(found) == ["lock_in", "lock_in_error", "lock_in_status"] and list(pll.step(PAPER_PI, 1)) == ["verdict"]
    assert found.lock_in.units == found.lock_in_error.units == "rad/s"
    assert all(variable.long_name for data in analyses(0.1, 1) for variable in data.values())
    assert pll.step(PAPER_PI, 1).verdict.flag_meanings == "pending locked slipped no_lock undecided invalid"


def test_bad_points_do_not_stop_a_grid():
    tau2, kvco = np.array([0.1, 2, -1, np.nan, 0.1, 0.1, 0.1]), np.array([10, 10, 10, 10, 0, np.inf, 10])
    loop, expected = pll.Loop(pll.LeadLag(1, tau2), pll.Sine(), kvco), ["ok", *["invalid"] * 5, "ok"]
    found = pll.ranges(loop)
    assert words(found.lock_in_status) == expected and found.lock_in.isnull().values.tolist() == [
        word != "ok" for word in expected
    ]
    omega = np.array([1] * 6 + [np.nan])
    assert words(pll.step(loop, omega).verdict) == ["locked", *["invalid"] * 6]
    assert words(pll.trajectory(loop, omega, [1]).phase_status) == ["ok", *["invalid"] * 6]


def test_absurd_scales_give_a_status_or_the_right_number():
    sizes = [1e-300, 1e-30, 1, 1e30, 1e300]
    found = pll.ranges(
        pll.Loop(pll.PI(axis("tau1", sizes), axis("tau2", sizes)), pll.Sine(), axis("kvco", sizes)), "lock_in"
    )
    assert (found.lock_in.notnull() == found.lock_in_status.isin([1, 4])).all()
    asymptote = np.maximum(found.kvco**0.5 / found.tau1**0.5 / 2**0.5, found.kvco / found.tau1 * found.tau2 / 4)
    ratio = (found.lock_in / asymptote).where(np.isfinite(asymptote))
    assert 0.99 < ratio.min() <= ratio.max() < 2


def test_empty_grids():
    assert [next(iter(data.values())).shape[0] for data in analyses(np.zeros(0), 1)] == [0] * 4


def test_unequal_coordinates_are_not_silently_dropped():
    tau2, kvco = (xr.DataArray([1.0, 2], {"x": labels}) for labels in ([0, 1], [1, 2]))
    with pytest.raises(ValueError, match="align"):
        analyses(tau2, kvco)


@pytest.mark.parametrize(
    "call, complaint",
    [
        (lambda: pll.ranges(PAPER_PI, ["lockin"]), "did you mean lock_in"),
        (lambda: pll.ranges(PAPER_PI, []), "no quantities"),
        (lambda: pll.ranges(PAPER_PI, method="guess"), "unknown method"),
        (lambda: pll.ranges(PAPER_PI, rtol=0), "rtol"),
        (lambda: pll.ranges(PAPER_PI, model="signal"), "vco_free"),
        (lambda: pll.ranges("loop"), "must be a Loop"),
        (lambda: pll.step(PAPER_PI, np.nan), "omega"),
        (lambda: pll.step(PAPER_PI, 1, integrator="rk4"), "needs dt"),
        (lambda: pll.step(PAPER_PI, 1, dt=0.1), "only for"),
        (lambda: pll.step(PAPER_PI, 1, ["phase_ripple"]), "these apply here"),
        (lambda: pll.trajectory(PAPER_PI, 1, [-1, 1]), "times"),
        (lambda: pll.trajectory(PAPER_PI, 1, [1], state=(0, 0, 0)), "1 state"),
        (lambda: pll.trajectory(PAPER_PI, 1, [1], state=(0, 0), omega_from=1), "give one"),
        (lambda: analyses(TAU2, KVCO), "do not broadcast"),
    ],
)
def test_bad_requests(call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call()

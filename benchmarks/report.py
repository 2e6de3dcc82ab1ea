"""A run's JSON as the tables and plots of the performance page, or beside another run's."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.ticker import MaxNLocator

from pllsweep.plots import style

_COLOURS = (style.BLUE, style.VERMILION, style.GREEN, style.PURPLE, style.SKY, style.ORANGE)
_LOOKS = list(zip(_COLOURS, "osD^vP", strict=True))
_PLACES = {"heyoka": 1, "diffrax": 2, "SciPy": 3, "pllsweep RK4": 4, "pllsweep, simulate": 4, "Numba RK4": 5}
_SECONDS = "seconds for one point"
_PICTURES = {
    "work-precision": {
        "trajectories, end point": ("largest error (rad)", _SECONDS),
        "trajectories, 20 samples": ("largest error (rad)", _SECONDS),
        "lock-in, lead-lag, sin": ("largest relative error", _SECONDS),
    },
    "scaling": {
        "cost against grid size": ("points in one call", _SECONDS),
        "speed against workers": ("workers", "speed-up"),
        "cost against stiffness": (r"$\beta$ (PI), or $K\tau_1$ at the costliest $\tau_2/\tau_1$", _SECONDS),
        "cost against the extra pole": (r"$1/\omega_n\tau_3$", _SECONDS),
    },
}


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _duration(seconds: float) -> str:
    size, unit = next((pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= pair[0]), (1e-9, "ns"))
    return f"{_figure(seconds / size)} {unit}"


def _target(ratio: dict[str, Any]) -> str:
    if ratio["least"] is None and ratio["most"] is None:
        return ""
    sign, bound = ("≥", ratio["least"]) if ratio["most"] is None else ("≤", ratio["most"])
    met = ratio["median"] >= bound if sign == "≥" else ratio["median"] <= bound
    return f"{sign} {bound:g}{ratio['unit']}" + ("" if met else " **missed**")


def tables(results: dict[str, Any]) -> Iterator[str]:
    machine = results["machine"]
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    hardware = f"{machine['processor']}, {machine['cores']} cores, {machine['vector_bits']}-bit vectors"
    yield f"Measured on {results['date']}: {hardware}; {versions}."
    if results["skipped"]:
        yield f"Skipped, because they are not installed or cannot run: {', '.join(results['skipped'])}."
    yield from ("", "| figure | median | range | target |", "|---|---|---|---|")
    for ratio in results["ratios"]:
        spread = f"{_figure(ratio['low'])} to {_figure(ratio['high'])}" * (ratio["low"] < ratio["high"])
        yield f"| {ratio['name']} | {_figure(ratio['median'])}{ratio['unit']} | {spread} | {_target(ratio)} |"
    yield from ("", "| work | contestant | time for one point | error | compiling |", "|---|---|---|---|---|")
    for row in results["times"]:
        error = "" if row["error"] is None else f"{row['error']:.1g}"
        cells = (row["work"], row["contestant"], _duration(row["seconds"]), error, f"{row['compiling']:.1f} s")
        yield f"| {' | '.join(cells)} |"


@style.styled
def _picture(plots: dict[str, tuple[str, str]], curves: dict[str, Any], path: Path) -> None:
    figure, grid = style.panels(
        1 + (len(plots) > 3), 3 if len(plots) == 3 else 2, width=10, height=4 + 2.5 * (len(plots) > 3)
    )
    for axes, (title, (across, up)) in zip(grid, plots.items(), strict=True):
        for place, (name, points) in enumerate(curves.get(title, {}).items()):
            colour, marker = _LOOKS[_PLACES.get(name, place)]
            axes.plot(*zip(*points, strict=True), color=colour, marker=marker, markersize=3.5, label=name)
        scale = "log" if up == _SECONDS else "linear"
        axes.set(title=title, xlabel=across, ylabel=up, xscale=scale, yscale=scale)
        if scale == "linear":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid()
        if title in curves:
            axes.legend(
                fontsize=8,
                loc="upper center",
                bbox_to_anchor=(0.5, -0.2),
                ncols=3 if len(plots) == 3 else 2,
                columnspacing=1,
            )
    style.save(figure, path)


def write_page(results: dict[str, Any], folder: Path) -> None:
    """Replace what stands between the page's two markers, and draw its pictures."""
    for name, plots in _PICTURES.items():
        _picture(plots, results["curves"], folder / "images" / f"{name}.png")
    page, (start, end) = folder / "performance.md", ("<!-- measured -->", "<!-- /measured -->")
    text = page.read_text() if page.exists() else f"{start}{end}\n"
    measured = "\n".join([start, *tables(results), end])
    page.write_text(re.sub(f"{start}.*{end}", lambda _: measured, text, flags=re.DOTALL))


def comparison(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    """The figures that two runs share. A change is clear when their ranges do not overlap."""
    yield from ("| figure | before | after | change |", "|---|---|---|---|")
    earlier = {ratio["name"]: ratio for ratio in before["ratios"]}
    for new in (ratio for ratio in after["ratios"] if ratio["name"] in earlier):
        old = earlier[new["name"]]
        clear = new["low"] > old["high"] or new["high"] < old["low"]
        change = f"{new['median'] / old['median'] - 1:+.0%}" + ("" if clear else " (within the spread)")
        yield f"| {new['name']} | {_figure(old['median'])} | {_figure(new['median'])} | {change} |"

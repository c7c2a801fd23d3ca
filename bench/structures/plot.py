#!/usr/bin/env python3
"""Draws results of skerry-structures as SVG, with a panel for each mix.

Usage: plot.py RESULTS.json FIGURE AXIS=VALUE STRUCTURE... >PLOT.svg

AXIS=VALUE holds `threads` or `range` still, and the other runs along the bottom. With --relative, each figure is
divided by that of the first structure.
"""

import argparse
import json
import math
from collections.abc import Iterator
from html import escape
from pathlib import Path

COLOURS = ("#0b6e99", "#c9572c", "#2e8b57", "#8e5ea2", "#e0a030", "#555555", "#6bb3d1", "#d1608f")
PANEL, HEIGHT, LEFT, TOP, LEGEND = 200, 200, 44, 50, 150

Line = dict[int, float]


def text(x: float, y: float, words: object, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(str(words))}</text>'


def label_of(place: int) -> str:
    return f"2^{place.bit_length() - 1}" if place > 64 and place.bit_count() == 1 else str(place)


def tick_size(top: float) -> float:
    power = 10.0 ** math.floor(math.log10(top / 5))
    return next(power * factor for factor in (1, 2, 5, 10) if top / (power * factor) <= 5)


def panel(left: int, title: str, lines: list[Line], top: float) -> Iterator[str]:
    places = sorted({place for line in lines for place in line})
    xs = {place: left + PANEL * (number + 0.5) / len(places) for number, place in enumerate(places)}
    step = tick_size(top)
    ticks = math.ceil(top / step)

    def y_of(value: float) -> float:
        return TOP + HEIGHT * (1 - value / (ticks * step))

    yield text(left + PANEL / 2, TOP - 10, title)
    for value in (tick * step for tick in range(ticks + 1)):
        yield f'<path d="M{left} {y_of(value):.0f}h{PANEL}" stroke="#ddd"/>'
        yield text(left - 5, y_of(value) + 4, f"{value:g}", "end")
    for place, x in xs.items():
        yield text(x, TOP + HEIGHT + 16, label_of(place))
    for line, colour in zip(lines, COLOURS):
        points = " ".join(f"{xs[place]:.0f},{y_of(line[place]):.1f}" for place in sorted(line))
        yield f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>'


def drawing(title: str, along: str, structures: list[str], panels: dict[str, list[Line]]) -> Iterator[str]:
    right = len(panels) * (LEFT + PANEL)
    width, height = right + LEGEND, TOP + HEIGHT + 44
    top = max(value for lines in panels.values() for line in lines for value in line.values()) or 1
    yield (f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
           'font-family="sans-serif" font-size="11">')
    yield f'<title>{escape(title)}</title><rect width="{width}" height="{height}" fill="#fff"/>'
    yield f'<text x="10" y="18" font-size="13">{escape(title)}</text>'
    for number, (mix, lines) in enumerate(panels.items()):
        yield from panel(LEFT + number * (LEFT + PANEL), mix, lines, top)
    yield text((right + LEFT) / 2, height - 8, along)
    for number, (name, colour) in enumerate(zip(structures, COLOURS)):
        y = TOP + 18 * number
        yield f'<path d="M{right + 10} {y}h16" stroke="{colour}" stroke-width="3"/>'
        yield text(right + 30, y + 4, name, "start")
    yield "</svg>"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter,
                                     usage=argparse.SUPPRESS)
    parser.add_argument("results", type=Path)
    parser.add_argument("figure", choices=("ops_per_second", "steps", "cas", "failed_cas", "helps", "restarts"))
    parser.add_argument("still")
    parser.add_argument("structures", nargs="+")
    parser.add_argument("--relative", action="store_true")
    parser.add_argument("--title", default="")
    options = parser.parse_args()
    axis, _, value = options.still.partition("=")
    if axis not in ("threads", "range") or len(options.structures) > len(COLOURS):
        parser.error(f"it takes threads=N or range=N, and at most {len(COLOURS)} structures")
    along = "range" if axis == "threads" else "threads"

    panels: dict[str, list[Line]] = {}
    try:
        for result in json.loads(options.results.read_text(encoding="utf-8"))["results"]:
            if result["structure"] in options.structures and str(result[axis]) == value:
                lines = panels.setdefault(result["mix"], [{} for _ in options.structures])
                lines[options.structures.index(result["structure"])][result[along]] = result[options.figure]
        if not panels or not all(line for lines in panels.values() for line in lines):
            parser.error(f"not every structure has results with {options.still}")
        unit = 1e6 if options.figure == "ops_per_second" else 1
        for lines in panels.values():
            lines[:] = [{x: y / (lines[0][x] if options.relative else unit) for x, y in line.items()} for line in lines]
    except (OSError, ValueError, KeyError, TypeError, ZeroDivisionError) as error:
        parser.error(f"cannot take {options.figure} from {options.results}: {error!r}")
    print("\n".join(drawing(options.title or f"{options.figure}, {options.still}", along, options.structures, panels)))


if __name__ == "__main__":
    main()

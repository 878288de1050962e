"""A design's routes and slots."""

from collections import defaultdict
from typing import Any

import networkx as nx
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch

from ...problem import Design

_MOST_LABELLED_LINKS = 24
_MOST_ARROWS = 150
_MOST_HOPS_IN_A_ROW = 6
_ZIGZAG = 0.2
_MOST_SLOT_COLORS = 10
_MOST_LABELLED_SLOTS = 16
_MOST_IN_A_SLOT = 14
_ROLE_COLORS = {"actuation": "#cfe3f5", "sensing": "#fde3c8"}


def draw_routes(axes: Axes, role: str, graph: Any) -> None:
    """From the source on the left to the sink on the right, coloured by slot."""
    places, links = _layout(graph), list(graph.edges(data=True))
    slots = sorted({data["slot"] for *_, data in links})
    numbers = [slot - 1 for slot in slots] if slots[-1] <= _MOST_SLOT_COLORS else range(len(slots))
    colors = {
        slot: f"C{n}" if len(slots) <= _MOST_SLOT_COLORS else "0.4" for n, slot in zip(numbers, slots, strict=True)
    }
    if len(links) > _MOST_ARROWS:
        segments = [(places[tail], places[head]) for tail, head, _ in links]
        axes.add_collection(
            LineCollection(segments, colors=[colors[data["slot"]] for *_, data in links], linewidths=0.3)
        )
    else:
        _draw_arrows(axes, places, links, colors, name_slots=len(slots) > _MOST_SLOT_COLORS)
    if len(slots) <= _MOST_SLOT_COLORS:
        handles = [Line2D([], [], color=color, label=f"slot {slot}") for slot, color in colors.items()]
        axes.legend(
            handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=5, fontsize="small", frameon=False
        )
    depth = max(x for x, _ in places.values())
    axes.set(title=f"{role.capitalize()} network", xlim=(-0.08 * depth, 1.08 * depth), ylim=(-0.55, 0.55))
    axes.set_axis_off()


def _draw_arrows(
    axes: Axes, places: dict[str, tuple[float, float]], links: list[Any], colors: dict[int, str], name_slots: bool
) -> None:
    for tail, head, data in links:
        (x0, y0), (x1, y1), color = places[tail], places[head], colors[data["slot"]]
        # A link that skips a layer bends around any node in its way.
        blocked = any(x0 < x < x1 and abs(y0 + (y1 - y0) * (x - x0) / (x1 - x0) - y) < 0.07 for x, y in places.values())
        corner = (x0 + x1) / 2, (y0 + y1) / 2 + (0.18 if y0 + y1 >= 0 else -0.18) * blocked
        if blocked:
            axes.plot([x0, corner[0]], [y0, corner[1]], color=color, linewidth=1, zorder=1)
        start = corner if blocked else (x0, y0)
        axes.add_patch(
            FancyArrowPatch(
                start, (x1, y1), arrowstyle="-|>", mutation_scale=11, color=color, shrinkA=0, shrinkB=13, zorder=1
            )
        )
        if len(links) <= _MOST_LABELLED_LINKS:
            along = (0.33 if x1 - x0 == 1 else 1.25) / (x1 - x0)
            x, y = corner if blocked else (x0 + along * (x1 - x0), y0 + along * (y1 - y0))
            text = f"{data['weight']:.3g}" + f" in {data['slot']}" * name_slots
            box = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
            axes.text(x, y, text, fontsize=7, ha="center", va="center", bbox=box)
    for node, (x, y) in places.items():
        box_style = {"boxstyle": "round", "facecolor": "0.95", "edgecolor": "0.4"}
        axes.text(x, y, _short(node), fontsize=8, ha="center", va="center", bbox=box_style, parse_math=False)


def _layout(graph: Any) -> dict[str, tuple[float, float]]:
    """Each layer is ordered by where its links come from, which avoids most crossings."""
    places: dict[str, tuple[float, float]] = {}
    for depth, layer in enumerate(nx.topological_generations(graph)):
        heights = {node: [places[tail][1] for tail in graph.predecessors(node)] or [0.0] for node in layer}
        order = sorted((-sum(above) / len(above), node) for node, above in heights.items())
        places |= {node: (depth, 0.5 - (place + 0.5) / len(order)) for place, (_, node) in enumerate(order)}
    return _zigzag(places) if max(x for x, _ in places.values()) > _MOST_HOPS_IN_A_ROW else places


def _zigzag(places: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """Nodes in single file go up and down in turn, so that their names leave room for the links."""
    wide = {x for x, y in places.values() if y}
    return {node: (x, y if wide & {x - 1, x, x + 1} else _ZIGZAG * (1 - x % 2 * 2)) for node, (x, y) in places.items()}


def draw_slots(axes: Axes, design: Design) -> None:
    """One column for each slot, with the links that send in it. A long frame shows only the slots that are in use."""
    by_slot = defaultdict(list)
    for role in _ROLE_COLORS:
        for link in getattr(design, role):
            by_slot[link.slot].append((f"{_short(link.tail)} → {_short(link.head)}", _ROLE_COLORS[role]))
    shown = range(1, design.period + 1) if design.period <= _MOST_LABELLED_SLOTS else sorted(by_slot)
    for column, slot in enumerate(shown, 1):
        entries = by_slot.get(slot, [])
        if len(entries) > _MOST_IN_A_SLOT:
            entries[_MOST_IN_A_SLOT - 1 :] = [(f"and {len(entries) - _MOST_IN_A_SLOT + 1} more", "0.92")]
        for row, (text, color) in enumerate(entries):
            axes.barh(row, 0.94, height=0.88, left=column - 0.47, color=color)
            if len(shown) <= _MOST_LABELLED_SLOTS:
                size = 8 if len(shown) <= _MOST_SLOT_COLORS else 6
                axes.text(column, row, text, fontsize=size, ha="center", va="center", parse_math=False)
    rows = max(4, *map(len, by_slot.values()), 0)
    label = "slot" if len(shown) == design.period else f"slots in use, of {design.period}"
    axes.set(title="Slots", xlabel=label, yticks=[], xlim=(0.5, max(len(shown), 1) + 0.5), ylim=(rows - 0.4, -0.6))
    step = len(shown) // (2 * _MOST_LABELLED_SLOTS) + 1
    axes.set_xticks(range(1, len(shown) + 1, step), [str(slot) for slot in shown[::step]])
    handles = [Patch(color=color, label=role) for role, color in _ROLE_COLORS.items() if getattr(design, role)]
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)


def _short(name: str) -> str:
    return name if len(name) <= 14 else name[:13] + "…"

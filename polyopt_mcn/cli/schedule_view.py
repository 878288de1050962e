"""A chosen schedule as people read it."""

from collections import defaultdict
from typing import Any

from ..problem import Design, Problem
from .terminal import print_table, say
from .views import MOST_LINKS

_LINKS_IN_A_ROW = 4


def show_schedule(problem: Problem, design: Design, details: dict[str, Any]) -> None:
    """The table of slots, the ranking, and the periods."""
    by_slot: defaultdict[int, defaultdict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for role in problem.networks:
        for link in getattr(design, role):
            by_slot[link.slot][role].append(f"{link.tail}->{link.head}")
    if by_slot:
        say()
        say(
            f"slots, at a period of {design.period}"
            + f"; each is the first of {problem.tries} tries" * (problem.tries > 1)
        )
        print_table(
            [
                {"slot": None if start else slot}
                | {role: ", ".join(by_role[role][start : start + _LINKS_IN_A_ROW]) for role in problem.networks}
                for slot, by_role in sorted(by_slot.items())
                for start in range(0, min(max(map(len, by_role.values())), MOST_LINKS), _LINKS_IN_A_ROW)
            ]
        )
    say()
    has_ratios = any(entry["delivery"] is not None for entry in details["ranking"])
    legend = "; delivery is the product of its links' ratios" * has_ratios
    say(f"the best schedule for each of the best delay sets{legend}")
    print_table(
        [
            {"rank": rank, "cost": entry["cost"], "period": entry["period"], "links": entry["links"]}
            | ({"delivery": entry["delivery"]} if has_ratios else {})
            | {f"{role} delays": ", ".join(map(str, delays)) for role, delays in entry["delays"].items()}
            for rank, entry in enumerate(details["ranking"], 1)
        ]
    )
    if "periods" in details:
        say()
        say("periods, compared by frame x cost")
        print_table(
            [
                {name.replace("_times_", " x ").replace("_", " "): value for name, value in entry.items()}
                for entry in details["periods"]
            ]
        )

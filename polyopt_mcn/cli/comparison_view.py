"""A comparison as people read it."""

from ..comparison import Comparison
from ..comparison.standings import Standings
from .terminal import print_table, say
from .views import duration, gap_text


def show_comparison(comparison: Comparison) -> None:
    """The table, each method's message, and the verdict last."""
    print_table(
        [
            {
                "method": record["method"],
                "status": record["status"],
                "cost": record["cost"],
                "bound": record["lower_bound"],
                "cost gap": gap_text(record["design_gap"]),
                "bound gap": gap_text(record["bound_gap"]),
                "time": duration(record["seconds"]),
            }
            for record in comparison.to_records()
        ],
        right=("cost gap", "bound gap", "time"),
    )
    standings = Standings(comparison)
    maximum = "; the cost is maximized, so bounds are upper ones" * (standings.sense == "max")
    say(f"cost gap: to the best valid bound; bound gap: to the best {standings.answer}{maximum}")
    say()
    for result in comparison:
        box = f"; box bound {result.box_bound:.7g}, which proves nothing" if result.box_bound is not None else ""
        if result.message or box:
            say(f"{result.method}: {result.message}{box}")
    say()
    for text in standings.inconsistencies:
        say(f"INCONSISTENT: {text}")
    say(comparison.verdict)

"""Improve the best known values that ship with the suites: python benchmarks/refresh_known.py hard --time-limit 60.

A value gives way only to a better one, unless --afresh is given. Any method's verified design counts, but only bounds
that the library works out again itself. Where a design refutes a bound, it says so and leaves that problem as it was.
"""

import argparse
import json
import sys
from dataclasses import replace

import polyopt_mcn as mcn
from polyopt_mcn.comparison.standings import Standings
from polyopt_mcn.engine.saved_results import read_results
from polyopt_mcn.harness.known import SHIPPED, Known, shipped
from polyopt_mcn.harness.suites import load_suites
from polyopt_mcn.output.atomic import write_text

GAP = 1e-6
"""A tenth of the gap at which reports judge tightness, so that hardly any bound falls between the two values."""
WITH_DESIGNS = "hard"


def refreshed(instance, arguments):
    """The best values, and the result with the best design if it has one. Raises ValueError on a contradiction."""
    results = [
        mcn.solve(instance.problem, method, time_limit=arguments.time_limit, gap=GAP, jobs=arguments.jobs)
        for method in arguments.methods.split(",")
    ]
    results = [
        result
        if result.proof_from in ("polyopt-mcn", "auto")
        else replace(result, lower_bound=None, status=mcn.Status.FEASIBLE if result.design else mcn.Status.NO_SOLUTION)
        for result in results
    ]
    old = None if arguments.afresh else shipped(instance.content_hash)
    standings = Standings([*stored_design(instance), *([old.as_result("the stored value")] if old else []), *results])
    if standings.inconsistencies:
        raise ValueError("; ".join(standings.inconsistencies))
    bound = standings.bound if None in (standings.cost, standings.bound) else min(standings.bound, standings.cost)
    known = Known(standings.cost, None if standings.infeasible else bound, standings.infeasible)
    return known, standings.best if standings.best and standings.best.design else None


def stored_design(instance):
    """As a list of one result, or of none if there is no such design or it no longer passes."""
    path = SHIPPED / f"{instance.problem.name}.json"
    stored = read_results(path) if path.exists() else []
    return [replace(entry, cost=seen.cost) for entry in stored if (seen := mcn.verify(instance.problem, entry.design))]


def save_design(result):
    """As a saved result that `check` reads, with no claim but the design's cost."""
    kept = {key: result.to_dict()[key] for key in ("format", "problem", "method", "cost", "design")}
    write_text(SHIPPED / f"{result.problem}.json", json.dumps(kept | {"status": "feasible"}) + "\n")


def save_value(instance, known):
    """One line for each problem, so that a change reads well."""
    path = SHIPPED / "values.json"
    values = json.loads(path.read_text())
    values = {key: entry for key, entry in values.items() if entry["problem"] != instance.problem.name}
    values[instance.content_hash] = {"problem": instance.problem.name} | known._asdict()
    lines = (
        f'"{key}": {json.dumps(entry)}' for key, entry in sorted(values.items(), key=lambda item: item[1]["problem"])
    )
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("suites", nargs="*", default=["paper", "plants", "standard", "robust", "hard"], help="or names")
    parser.add_argument("--methods", default="auto", help="with commas between them")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each solve")
    parser.add_argument("--jobs", type=int, default=1, help="processes for each solve")
    parser.add_argument(
        "--afresh", action="store_true", help="forget these problems' stored values, but not their designs"
    )
    arguments = parser.parse_args()
    faults = 0
    for instance in load_suites(arguments.suites):
        try:
            known, improved = refreshed(instance, arguments)
        except ValueError as error:
            print(f"{instance.problem.name}: INCONSISTENT: {error}", flush=True)
            faults += 1
            continue
        if improved and instance.family.startswith(WITH_DESIGNS):
            save_design(improved)
        save_value(instance, known)
        print(f"{instance.problem.name}: {known}", flush=True)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())

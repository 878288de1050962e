"""The conditions under which the paper's Problem 2 is convex, or the same as its Problem 1."""

from .system import System


def paper_conditions(system: System) -> dict[str, bool]:
    """Each of the paper's conditions for this node model, and whether it holds."""
    conditions = {"controller of order 0": system.order == 0}
    if system.problem.node_model == 1:
        for role in system.problem.networks:
            conditions[f"positive {role} weights"] = system.routes[role].positive
            conditions[f"delay-disjoint {role} network"] = system.routes[role].disjoint
    else:
        conditions["more sensing delays than kept poles"] = len(system.sensing.delays) > len(system.plant.kept_poles)
    return conditions

"""`simulate` against a plain Python loop over the runs."""

import random
import statistics
from collections import deque
from functools import partial
from operator import mul

import pytest

import polyopt_mcn as mcn
from measuring import medians, with_peak_mb
from polyopt_mcn.model.plant import sample_plant

RUNS, FRAMES, LOSS = 10_000, 200, 0.05
PROBLEM = mcn.load("motor-speed")
DESIGN = mcn.solve(PROBLEM).design
SIMULATE = partial(mcn.simulate, PROBLEM, DESIGN, frames=FRAMES, loss=LOSS)


def simulated(runs):
    return SIMULATE(runs=runs).cost


def network_plan(role):
    """Node 0 is the source and node 1 the sink. Within a slot, a link that sends comes before those that feed it."""
    network, links = PROBLEM.networks[role], getattr(DESIGN, role)
    number = {network.source: 0, network.sink: 1}

    def depth(node):
        return max((1 + depth(link.tail) for link in links if link.head == node), default=0)

    plan = [
        (index, number.setdefault(link.tail, len(number)), number.setdefault(link.head, len(number)), link.weight)
        for index, link in enumerate(sorted(links, key=lambda link: (link.slot, -depth(link.tail))))
    ]
    return plan, len(number)


def plain_costs(runs):
    """Tuned as far as plain Python goes: all is prepared once, and each node's sum is kept up to date."""
    draw, plant, costs = random.Random(0).random, sample_plant(PROBLEM), []
    filters = (DESIGN.controller.num, DESIGN.controller.den[1:], plant.num.tolist(), plant.den[1:].tolist())
    controller_num, controller_den, plant_num, plant_den = filters
    plans = [network_plan("actuation"), network_plan("sensing")]
    for _ in range(runs):
        errors, commands, inputs, outputs = (deque([0.0] * len(taps), len(taps)) for taps in filters)
        networks = [(plan, [0.0] * len(plan), [0.0] * nodes) for plan, nodes in plans]
        actuation, sensing, cost = networks[0][2], networks[1][2], 0.0
        for _ in range(FRAMES):
            errors.appendleft(1.0 - sensing[1])
            inputs.appendleft(actuation[1])
            actuation[0] = command = sum(map(mul, controller_num, errors)) - sum(map(mul, controller_den, commands))
            sensing[0] = output = sum(map(mul, plant_num, inputs)) - sum(map(mul, plant_den, outputs))
            commands.appendleft(command)
            outputs.appendleft(output)
            cost += (output - 1.0) ** 2
            for plan, latest, held in networks:
                for index, tail, head, weight in plan:
                    if draw() >= LOSS:
                        value = weight * held[tail]
                        held[head] += value - latest[index]
                        latest[index] = value
        costs.append(cost)
    return costs


def test_against_a_plain_loop(benchmark, figure):
    cost, costs = benchmark.pedantic(simulated, (RUNS,), rounds=3), []
    plain, ours = medians(lambda: costs.extend(plain_costs(RUNS)), lambda: simulated(RUNS), rounds=3)
    assert statistics.fmean(costs) == pytest.approx(cost.mean, abs=6 * cost.standard_error)
    figure("simulate, 10,000 runs of 200 frames on motor-speed: s", ours)
    figure("plain Python loop / simulate", plain / ours, at_least=50)


def test_ten_times_the_runs(benchmark, figure):
    _, megabytes = benchmark.pedantic(with_peak_mb, (partial(SIMULATE, runs=RUNS),), rounds=1)
    few, many = medians(lambda: simulated(RUNS), lambda: simulated(10 * RUNS), rounds=3)
    figure("simulate: 100,000 runs / 10,000 runs", many / few, at_most=12)
    figure("simulate, 10,000 runs: peak MB", megabytes, at_most=500)

"""A solver sees the exact limits, but its claim of infeasibility must hold within the verifier's tolerance."""

import pytest

import polyopt_mcn as mcn
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.system import System
from polyopt_mcn_formulations.external import audit

# No design meets the limit 3.3073141 exactly, and the convex program cannot tell.
PROBLEM = """
plant: {domain: z, num: [1, 1.2], den: [1, -0.7, -0.44]}
slot: 0.01
period: 2
node_model: 1
controller: {order: 0}
limits: {output: [null, LIMIT]}
actuation:
  source: s
  sink: t
  weights: signed
  links: [{from: s, to: t, slot: 1}, {from: s, to: a, slot: 1}, {from: a, to: b, slot: 1}, {from: b, to: t, slot: 1}]
sensing:
  source: s
  sink: t
  weights: positive
  links: [{from: s, to: m, slot: 1}, {from: s, to: a, slot: 1}, {from: a, to: m, slot: 1},
          {from: m, to: t, slot: 2}, {from: m, to: c, slot: 2}, {from: c, to: t, slot: 1}]
"""


@pytest.mark.parametrize(("limit", "is_near"), [(3.3073141, True), (0.9, False)])
def test_the_audit_seeks_a_design_just_beyond_the_limits(limit, is_near, tmp_path, monkeypatch):
    monkeypatch.setattr(audit, "_MOST_SECONDS", 100.0)
    (path := tmp_path / "edge.yaml").write_text(PROBLEM.replace("LIMIT", str(limit)))
    system = System(mcn.load(path))
    assert audit._has_design_nearby(system, Run(system, mcn.Settings(500), None)) == is_near

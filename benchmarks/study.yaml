# The study in docs/results.md: our own method, two general solvers in two forms each, and the relaxations.
# polyopt-mcn bench standard --methods-file benchmarks/study.yaml --time-limit 1 --jobs 2 --out study
auto: auto
scip-weights: {method: "global:scip", form: weights}
scip-taps: {method: "global:scip", form: taps}
maingo-weights: {method: "global:maingo", form: weights}
maingo-taps: {method: "global:maingo", form: taps}
two-stage: two-stage
lifted: lifted
shor: shor
moment: moment

# The study in docs/results.md: our own method, two general solvers with and without our help, and the relaxations.
# polyopt-mcn bench standard --methods-file benchmarks/study.yaml --time-limit 1 --jobs 2 --out study
auto: auto
scip: global:scip
scip-bare: {method: "global:scip", assist: false}
maingo: global:maingo
maingo-bare: {method: "global:maingo", assist: false}
two-stage: two-stage
lifted: lifted
shor: shor
moment: moment

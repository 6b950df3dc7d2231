# Time in hours. Doses come from a column, and the assay has a limit and a growing error.
description: Tablets twice a day with a changing clearance, seen through a censored assay
time: {start: 0}
constants: {V: 30, ka: 0.8}
states:
  gut: {rate: -ka*gut, prior: 0}
  body: {rate: ka*gut - clearance*body/V, prior: 0}
parameters:
  clearance: {prior: {lognormal: [4, 0.3]}, walk: log}
events:
  dose: {column: amount, add: {gut: dose}}
observations:
  level: {mean: body/V, sd: 0.05 + 0.08*body/V, below: 1}
outputs: {half_life: log(2)*V/clearance}
solver: {name: rk4, step: 0.5}
truth:
  columns: {amount: "(t == 12*floor(t/12)) * where(t < 120, 100, 70)"}
  parameters:
    clearance: 4*exp(0.35*sin(t/25) - t/400)
  times: {start: 0, stop: 237, step: 3}

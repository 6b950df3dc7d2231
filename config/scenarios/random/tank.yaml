description: A tank that drains through a hole, with an unknown inflow
time: {start: 0}
constants: {leak: 1}
states:
  level: {rate: inflow - leak*sqrt(level), prior: {lognormal: [4, 0.1]}, bounds: [0, null]}
parameters:
  inflow: {prior: {normal: [2, 0.5]}, bounds: [0, null]}
observations:
  gauge: {mean: level, sd: 0.1}
solver: {name: rk4, step: 0.5}
truth:
  initial: {level: 4}
  parameters:
    inflow: {random: smooth, mean: 2, sd: 0.4, span: 12}
  times: {start: 0.5, stop: 80, step: 0.5}

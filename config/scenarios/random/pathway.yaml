description: A three-step pathway with two changing rates and two unknown constants
time: {start: 0}
define:
  converted: activity*A/(1 + A)
states:
  A: {rate: supply - converted - 0.3*A, prior: {lognormal: [1.5, 0.2]}, bounds: [0, null]}
  B: {rate: converted - onward*B, prior: {lognormal: [1.2, 0.2]}, bounds: [0, null]}
  C: {rate: onward*B - loss*C, prior: {lognormal: [2, 0.2]}, bounds: [0, null]}
parameters:
  supply: {prior: {lognormal: [1.1, 0.4]}, walk: log}
  activity: {prior: {lognormal: [1, 0.4]}, walk: log}
  onward: {prior: {lognormal: [0.4, 0.5]}, walk: log, drift: 0}
  loss: {prior: {lognormal: [0.4, 0.5]}, walk: log, drift: 0}
observations:
  first: {mean: A, sd: 0.08}
  second: {mean: B, sd: 0.06}
  third: {mean: C, sd: 0.08}
solver: {name: rk4, step: 0.25}
truth:
  initial: {A: 1.5, B: 1.2, C: 2}
  parameters:
    supply: {random: smooth, mean: 1.1, sd: 0.3, span: 10, log: true}
    activity: {random: smooth, mean: 1, sd: 0.3, span: 14, log: true}
    onward: 0.5
    loss: 0.3
  times: {start: 0.5, stop: 40, step: 0.5}

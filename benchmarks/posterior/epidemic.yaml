description: An SIR epidemic whose contact rate walks on the log scale, seen in daily counts.
time: {start: 0}
define:
  infections: theta*S*I/5000
states:
  S: {rate: -infections, prior: 4990}
  I: {rate: infections - recovery*I, prior: {lognormal: [10, 0.5]}}
parameters:
  theta: {prior: {lognormal: [0.5, 0.3]}, drift: 0.1, walk: log}
  recovery: {prior: {lognormal: [0.2, 0.3]}, drift: 0}
  reported: {prior: {uniform: [0.1, 0.7]}, drift: 0}
observations:
  cases: {total: reported*infections, over: 1, family: poisson}
solver: {name: rk4, step: 0.5}
truth:
  initial: {I: 12}
  parameters: {theta: 0.42 - 0.13*tanh((t - 13)/4), recovery: 0.22, reported: 0.35}
  times: {start: 1, stop: 28, step: 1}

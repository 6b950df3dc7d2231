description: An outbreak with an unknown recovery rate and share reported; 40 counts
time: {start: 0}
constants: {N: 20000}
define:
  infections: beta*S*I/N
states:
  S: {rate: -infections, prior: 19950}
  I: {rate: infections - recovery*I, prior: {lognormal: [50, 0.3]}}
parameters:
  beta: {prior: {lognormal: [0.4, 0.25]}, walk: log, drift: 0.08}
  recovery: {prior: {lognormal: [0.2, 0.3]}, walk: log, drift: 0}
  reported: {prior: {lognormal: [0.3, 0.4]}, walk: log, drift: 0}
observations:
  cases: {total: reported*infections, over: 1, family: poisson}
solver: {name: rk4, step: 0.5}
truth:
  from_prior: true
  times: {start: 1, stop: 40, step: 1}

description: An endemic infection with changing transmission, seen through weekly counts
time: {start: 0}
constants: {N: 100000, recovery: 1, waning: 0.05, imported: 20, reported: 0.1}
define:
  infections: beta*S*(I + imported)/N
states:
  S: {rate: waning*(N - S - I) - infections, prior: {normal: [50000, 1000]}, bounds: [0, 100000]}
  I: {rate: infections - recovery*I, prior: {lognormal: [2400, 0.2]}, bounds: [0, null]}
parameters:
  beta: {prior: {lognormal: [2, 0.2]}, walk: log}
observations:
  cases: {total: reported*infections, over: 1, family: negative_binomial, dispersion: 100}
solver: {name: rk4, step: 0.5}
truth:
  initial: {S: 50000, I: 2400}
  parameters:
    beta: {random: smooth, mean: 2, sd: 0.12, span: 24, log: true}
  times: {start: 1, stop: 160, step: 1}

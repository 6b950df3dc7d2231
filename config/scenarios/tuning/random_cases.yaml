description: Daily cases of an infection with a latent stage and imports
time: {start: 0}
constants: {N: 1000000}
define:
  infections: beta*S*(I + 30)/N
states:
  S: {rate: -infections, prior: 999000}
  E: {rate: infections - E/3, prior: {lognormal: [300, 0.3]}}
  I: {rate: E/3 - I/4, prior: {lognormal: [400, 0.3]}}
parameters:
  beta: {prior: {lognormal: [0.24, 0.3]}, walk: log}
observations:
  cases: {total: E/3, over: 1, family: negative_binomial, dispersion: 50}
solver: {name: rk4, step: 1}
truth:
  initial: {E: 300, I: 400}
  parameters:
    beta: {random: smooth, mean: 0.24, sd: 0.25, span: 25, log: true}
  times: {start: 1, stop: 140, step: 1}

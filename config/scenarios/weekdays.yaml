# Time in days. Each weekday reports its own share of the cases, which the methods must learn.
description: An epidemic with two waves, seen through daily counts with a weekday rhythm
time: {start: 0}
constants: {N: 2000000, recovery: 0.2, reported: 0.3}
define:
  infections: beta*S*I/N
states:
  S: {rate: -infections, prior: N}
  I: {rate: infections - recovery*I, prior: {lognormal: [600, 0.3]}}
parameters:
  beta: {prior: {lognormal: [0.28, 0.2]}, walk: log}
observations:
  cases: {total: reported*infections, over: 1, rhythm: 7, family: negative_binomial, dispersion: 100}
outputs: {R: beta/recovery*S/N}
solver: {name: rk4, step: 0.5}
truth:
  initial: {I: 600}
  parameters:
    beta: 0.28 - 0.06*(1 + tanh((t - 30)/5)) + 0.05*(1 + tanh((t - 70)/10))
  rhythm: {cases: [0.6, 0.7, 1.1, 1.25, 1.25, 1.2, 0.9]}
  times: {start: 1, stop: 112, step: 1}

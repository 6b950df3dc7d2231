# Time in weeks. Fixed drifts worth trying: 0.003 to 0.3.
description: SIRS epidemic with seasonal transmission, seen through weekly case counts
time: {start: 0}
constants: {N: 100000, recovery: 1, waning: 0.04, imported: 5, reported: 0.2}
define:
  infections: beta*S*(I + imported)/N
states:
  S:
    rate: waning*(N - S - I) - infections
    prior: {normal: [62000, 2000]}
    bounds: [0, 100000]
    noise: 50
  I: {rate: infections - recovery*I, prior: {lognormal: [900, 0.3]}, bounds: [0, null], noise: 5}
parameters:
  beta: {prior: {lognormal: [1.7, 0.25]}, walk: log}
observations:
  cases: {total: reported*infections, over: 1, family: negative_binomial, dispersion: 100}
solver: {name: rk4, step: 0.5}
truth:
  initial: {S: 63000, I: 1000}
  parameters:
    beta: 1.6*(1 + 0.2*cos(2*pi*t/52))
  times: {start: 1, stop: 156, step: 1}

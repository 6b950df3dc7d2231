# Binding is a thousand times faster than turnover. Fixed drifts worth trying: 0.01 to 2.
description: Stiff enzyme kinetics with a feed that rises, holds and falls
time: {start: 0}
constants: {on: 1000, off: 2000, turnover: 4, enzyme: 1, washout: 0.5}
define:
  binding: on*substrate*(enzyme - complex) - off*complex
states:
  substrate: {rate: feed - binding, prior: {uniform: [0.4, 1]}, bounds: [0, null], noise: 0.01}
  complex: {rate: binding - turnover*complex, prior: {uniform: [0.1, 0.4]}, bounds: [0, 1]}
  product: {rate: turnover*complex - washout*product, prior: {normal: [2, 0.3]}, noise: 0.01}
parameters:
  feed: {prior: {uniform: [0.3, 2]}, bounds: [0, null]}
observations:
  free: {mean: substrate, sd: 0.15}
  made: {mean: product, sd: 0.15}
solver: {name: bdf2, step: 0.125}
truth:
  initial: {substrate: 0.7, complex: 0.25, product: 2}
  parameters:
    feed: 1 + 0.6*(1 + tanh((t - 8)/2)) - 0.1*min(max(t - 18, 0), 9)
  times: {start: 0.25, stop: 30, step: 0.25}

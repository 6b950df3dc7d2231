description: Forced oscillator, unknown varying stiffness
time: {start: 0}
constants: {b: 5}
inputs:
  q: 5*exp(-0.2*t) + 5
states:
  p: {rate: v, prior: 0, noise: 0.2}
  v: {rate: q - b*v - k*p, prior: {uniform: [0.5, 1.5]}, noise: 0.2}
parameters:
  k: {prior: {uniform: [1, 3]}, drift: [0.05, 5]}
observations:
  position: {mean: p, sd: 0.5}
  velocity: {mean: v, sd: 0.5}
noise_per: observation
solver: {name: bdf2, step: 0.25}
truth:
  initial: {p: 0, v: 1}
  parameters:
    k: 1 + cos(0.5*t)
  times: {start: 0.5, stop: 50, step: 0.5}
  relative_sd: 0.2

description: Forced oscillator, unknown forcing
time: {start: 0}
constants: {b: 5, k: 2}
states:
  p: {rate: v, prior: 0, noise: 0.2}
  v: {rate: q - b*v - k*p, prior: {uniform: [0.5, 1.5]}, noise: 0.2}
parameters:
  q: {prior: {uniform: [5, 15]}, drift: [0.05, 5]}
observations:
  position: {mean: p, sd: 0.2}
  velocity: {mean: v, sd: 0.2}
noise_per: observation
solver: {name: bdf2, step: 0.25}
truth:
  initial: {p: 0, v: 1}
  parameters:
    q: 5*exp(-0.2*t) + 5
  times: {start: 0.5, stop: 50, step: 0.5}
  relative_sd: 0.2

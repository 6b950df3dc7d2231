description: Forced logistic growth, forcing in several steps
time: {start: 0}
constants: {a: 0.01, b: 0.001}
states:
  x: {rate: a*x - b*x^2 + theta, prior: {uniform: [5, 15]}, noise: 0.5}
parameters:
  theta: {prior: {uniform: [15, 45]}, drift: [0.05, 10]}
observations:
  y: {mean: x, sd: 10}
noise_per: observation
solver: {name: bdf2, step: 0.25}
truth:
  initial: {x: 10}
  parameters:
    theta: 10*square(t/10) + 20
  times: {start: 0.5, stop: 150, step: 0.5}
  relative_sd: 0.2

# Fixed drifts worth trying: 0.1 to 20.
description: Chaotic Lorenz 63 with a drifting Rayleigh number; x and z are measured
time: {start: 0}
constants: {sigma: 10, b: 8/3}
states:
  x: {rate: sigma*(y - x), prior: {normal: [-6, 1]}, noise: 0.5}
  y: {rate: x*(rho - z) - y, prior: {normal: [-6, 1]}, noise: 0.5}
  z: {rate: x*y - b*z, prior: {normal: [24, 1]}, noise: 0.5}
parameters:
  rho: {prior: {uniform: [22, 36]}}
observations:
  x_measured: {mean: x, sd: 1}
  z_measured: {mean: z, sd: 1}
solver: {name: rk4, step: 0.025}
truth:
  initial: {x: -6.5, y: -5, z: 25}
  parameters:
    rho: 28 + 0.5*t + 2*sin(0.6*t + 0.03*t^2)
  times: {start: 0.1, stop: 15, step: 0.1}

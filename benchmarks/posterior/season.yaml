description: A seasonal inflow with a slope. The sd is learned, and some readings are wild.
time: {start: 0}
states:
  x: {rate: theta - decay*x, prior: {normal: [2, 0.5]}}
parameters:
  theta: {prior: {normal: [1, 0.5]}, drift: [0.01, 0.5]}
  decay: {prior: {lognormal: [0.5, 0.3]}, drift: 0}
observations:
  y: {mean: x, sd: [0.02, 2], correlation: 0}
solver: {name: rk4, step: 0.5}
truth:
  initial: {x: 1.8}
  parameters: {theta: 1 + 0.5*sin(t/3), decay: 0.45}
  times: {start: 1, stop: 28, step: 1}
  sd: 0.2
  outliers: {share: 0.08, size: 15}

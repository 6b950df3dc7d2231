description: A gain against a decay rate. The level of x fixes only gain·θ/decay, which makes a ridge.
time: {start: 0}
states:
  x: {rate: gain*theta - decay*x, prior: {normal: [1, 0.5]}}
parameters:
  theta: {prior: {normal: [1, 0.3]}, drift: 0.15}
  gain: {prior: {lognormal: [1, 0.5]}, drift: 0}
  decay: {prior: {lognormal: [0.5, 0.5]}, drift: 0}
observations:
  y: {mean: x, sd: 0.3}
solver: {name: rk4, step: 0.5}
truth:
  initial: {x: 0.8}
  parameters: {theta: 1 + 0.5*sin(t/3), gain: 1.3, decay: 0.4}
  times: {start: 1, stop: 24, step: 1}

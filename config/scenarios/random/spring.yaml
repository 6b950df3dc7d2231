description: A driven, damped spring whose stiffness changes; only its position is measured
time: {start: 0}
constants: {damping: 1.2}
inputs:
  drive: 4 + 2*sin(1.3*t)
states:
  x: {rate: v, prior: {normal: [2, 0.2]}}
  v: {rate: drive - damping*v - stiffness*x, prior: {normal: [0, 0.2]}}
parameters:
  stiffness: {prior: {lognormal: [2, 0.3]}, walk: log}
observations:
  position: {mean: x, sd: 0.15}
solver: {name: rk4, step: 0.25}
truth:
  initial: {x: 2, v: 0}
  parameters:
    stiffness: {random: smooth, mean: 2, sd: 0.2, span: 12, log: true}
  times: {start: 0.5, stop: 80, step: 0.5}

description: A damped pendulum under an unknown torque
time: {start: 0}
states:
  angle: {rate: spin, prior: {normal: [0.2, 0.1]}}
  spin: {rate: torque - 0.8*spin - 4*sin(angle), prior: {normal: [0, 0.2]}}
parameters:
  torque: {prior: {normal: [0.5, 0.7]}, bounds: [-3.5, 3.5]}
observations:
  sensor: {mean: angle, sd: 0.03}
solver: {name: rk4, step: 0.125}
truth:
  initial: {angle: 0.2, spin: 0}
  parameters:
    torque: {random: smooth, mean: 0.5, sd: 0.5, span: 5}
  times: {start: 0.25, stop: 40, step: 0.25}

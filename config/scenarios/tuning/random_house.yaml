description: Air and walls of a house, with unknown heating
time: {start: 0}
states:
  air: {rate: heating - 0.8*(air - wall) - 0.1*air, prior: {normal: [15, 0.5]}}
  wall: {rate: 0.2*(air - wall) - 0.04*wall, prior: {normal: [12.5, 0.5]}}
parameters:
  heating: {prior: {normal: [3.5, 1.2]}}
observations:
  thermometer: {mean: air, sd: 0.25}
solver: {name: rk4, step: 0.5}
truth:
  initial: {air: 15, wall: 12.5}
  parameters:
    heating: {random: smooth, mean: 3.5, sd: 1, span: 8}
  times: {start: 0.5, stop: 70, step: 0.5}

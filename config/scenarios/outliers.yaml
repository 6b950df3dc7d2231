# One reading in twenty is ten times as noisy. Fixed drifts worth trying: 0.02 to 3.
description: A heated room, seen by a sensor with outliers and two gaps
time: {start: 0}
constants: {loss: 0.3, outside: 10}
states:
  temperature: {rate: heating - loss*(temperature - outside), prior: {normal: [20, 1]}, noise: 0.05}
parameters:
  heating: {prior: {uniform: [1, 5]}}
observations:
  sensor: {mean: temperature, family: student_t, df: 4, sd: 0.3}
solver: {name: rk4, step: 0.5}
truth:
  initial: {temperature: 19.5}
  parameters:
    heating: 2.5 + 2*exp(-((t - 25)/8)^2) + where(t < 61.2, 0, 1.5*exp(-(t - 61.2)/20))
  times: {start: 0.5, stop: 100, step: 0.5}
  outliers: {share: 0.05, size: 10}
  gaps: [[30, 35], [75, 82]]

# Each parameter acts on a measured species of its own. Fixed drifts worth trying: 0.003 to 0.5.
description: Predator and prey, with a seasonal birth rate and a step in mortality
time: {start: 0}
constants: {attack: 0.5, conversion: 0.25, capacity: 20}
states:
  prey:
    rate: birth*prey*(1 - prey/capacity) - attack*prey*predator
    prior: {lognormal: [3, 0.2]}
    bounds: [0, null]
    noise: 0.02
  predator:
    rate: conversion*prey*predator - death*predator
    prior: {lognormal: [1.5, 0.2]}
    bounds: [0, null]
    noise: 0.02
parameters:
  birth: {prior: {lognormal: [1, 0.3]}, walk: log}
  death: {prior: {lognormal: [0.7, 0.3]}, walk: log}
observations:
  prey_seen: {mean: prey, family: lognormal, sd: 0.08}
  predator_seen: {mean: predator, family: lognormal, sd: 0.08}
solver: {name: rk4, step: 0.25}
truth:
  initial: {prey: 3.3, predator: 1.4}
  parameters:
    birth: 1 + 0.3*sin(0.3*t)
    death: where(t < 33.3, 0.6, 0.9)
  times: {start: 0.5, stop: 60, step: 0.5}

# Tune methods here. No model and no seed of this study is in the one that is reported.

title: The tuning study
seeds: 12
first_seed: 1001
scenarios: tuning/*

blocks:
  random_adaptive:
    scenario: &random tuning/random_*
    truth: &kinds {random: [walk, matern, smooth, steps, kinks, pulses, seasons, regimes]}
    method: adaptive
    sd: auto
    smooth: true
    forecast: 5
  random_particles:
    scenario: *random
    truth: *kinds
    method: pf-tvp-plus
    smooth: true
    forecast: 5
  random_plain_walk:
    scenario: *random
    truth: *kinds
    method: adaptive
    drift: [0.02, 0.04, 0.08, 0.16, 0.32, 0.64]
    smooth: true
  several:
    scenario: tuning/several_*
    truth: {random: [smooth, kinks]}
    method: [adaptive, spline]
    smooth: true
  prior_draws:
    scenario: tuning/prior_*
    seeds: 100
    method: [adaptive, pf-tvp]
    smooth: true

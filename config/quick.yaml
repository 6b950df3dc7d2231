# A small study to try the workflow. config.yaml is the full one.

title: A quick look at tracking a changing parameter
seeds: 3
scenarios: [logistic_sinusoid, logistic_single_step, oscillator_k, random/tank, prior/drug]

blocks:
  paper:
    scenario: &paper [logistic_*, oscillator_*]
    method: pf-tvp-plus
    noise_per: [observation, step]
  particles:
    scenario: *paper
    method: pf-tvp-plus
    particles: [100, 1000, 10000]
  discount:
    scenario: *paper
    method: pf-tvp-plus
    discount: [0.9, 0.99]
  fixed_drift:
    scenario: *paper
    method: pf-tvp
    drift: [0.1, 0.3, 1, 5, 20]
  adaptive:
    scenario: *paper
    method: adaptive
    drift: auto
    noise: auto
    sd: auto
    smooth: true
  random: # a new θ(t) for each seed
    scenario: random/tank
    method: [adaptive, pf-tvp-plus]
    smooth: true
    forecast: 5
  prior_draws: # a right method covers exactly 68% and 95% of these
    scenario: prior/drug
    method: [adaptive, pf-tvp]
    smooth: true

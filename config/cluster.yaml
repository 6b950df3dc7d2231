# A study for a cluster: more seeds and particles than config.yaml, and the settings of PF-TVP+
# crossed with each other. See docs/cluster.md.

seeds: 500
scenarios: "*"
batch_seconds: 600 # long jobs are kinder to a scheduler
time_limit: 3600

blocks:
  pf_tvp_plus:
    scenario: &paper [logistic_*, oscillator_*]
    method: pf-tvp-plus
    particles: [100, 1000, 10000]
    discount: [0.8, 0.9, 0.96, 0.99]
    drift: [scenario, 0.005..1, 0.005..50]
    noise_per: [observation, step]
    resampling: [multinomial, systematic]
  shared_drift:
    scenario: oscillator_both
    method: pf-tvp-plus
    shared_drift: true
    noise_per: [observation, step]
  fixed_drift:
    method: [pf-tvp, bootstrap, enkf]
    drift: [0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 10, 20]
  particles:
    method: [pf-tvp-plus, enkf]
    particles: [100, 1000, 10000, 100000]
  smoothers:
    method: [pf-tvp-plus, enkf]
    smooth: true
  spline:
    method: spline
  adaptive:
    method: adaptive
    drift: auto
    noise: auto
    sd: auto
    slopes: [true, false]
    jumps: [true, false]
    smooth: [false, true]
  adaptive_with_paper_noise:
    scenario: *paper
    method: adaptive
    drift: auto
  true_noise:
    scenario: *paper
    method: pf-tvp-plus
    sd: data
    noise: [scenario, 0]

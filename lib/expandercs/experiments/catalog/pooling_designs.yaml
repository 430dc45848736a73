# Each design puts each of n samples in d of m pools. relative is the true relative error of a reading.
relative: 0.2
calibration_prevalence: 0.06
noise_factors: [0.5, 1, 2]
smoke:
  designs: [{m: 36, n: 81, d: 4, prevalences: [0.02, 0.06]}]
  positives: 12
  calibration_trials: 5
quick:
  designs: [{m: 36, n: 81, d: 4, prevalences: [0.01, 0.04, 0.08]}]
  positives: 90
  calibration_trials: 60
paper:
  designs:
    - {m: 36, n: 81, d: 4, prevalences: [0.01, 0.02, 0.04, 0.06, 0.08, 0.1]}
    - {m: 48, n: 384, d: 6, prevalences: [0.003, 0.005, 0.008]}
  positives: 900
  # Doubtful samples are rare. This many runs put about 500 in the emptiest bin, for a standard error of 0.02.
  calibration_trials: 10000

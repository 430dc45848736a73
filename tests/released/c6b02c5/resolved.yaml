custom:
  mine:
    decoders:
    - label: ''
      name: eiht
      options: {}
    - label: ''
      name: l1
      options: {}
    matrices:
    - {d: 8, kind: expander}
    measurements: [50]
    n: 100
    seconds: null
    signals:
    - {budget: null, columns: null, k: 3, kind: sparse, s: null, size: null, values: gaussian}
    snr_db: null
    time_limit: 600.0
    timed: false
    tolerance: 1.0e-05
    trials: 2
experiments: [mine]
grids:
  block_success:
    block_size: 10
    blocks: 8
    d: null
    decoders: [l1, l21, belief]
    measurements: [130, 230, 350]
    n: 1000
    signals: [gaussian, signs]
    time_limit: 600.0
    trials: 1
  cemd_recovery:
    ample_measurements: 300
    budget: 20
    d: 8
    measurements: [60, 100]
    s: 2
    shape: [100, 10]
    snr_db: [20.0, 40.0]
    time_limit: 600.0
    trials: 1
    unit_step_measurements: [80, 300]
  cemd_seismic:
    budget: 12
    d: 8
    first_sample: 256
    max_iterations: 5
    rates: [0.3, 0.5]
    s: 6
    shape: [96, 8]
    time_limit: 600.0
    trials: 1
  constant_degree:
    d: 6
    k: 16
    powers: [7, 8]
    steps: [1.0]
    time_limit: 600.0
    trials: 1
  decode_time:
    bittest_log2_lengths: [14, 40]
    bound_entries: 10000
    bound_k: 20
    decays: [1.0]
    decoders: [l0, bittest]
    density: 0.002
    epsilons: [1.0, 0.25]
    fixed_k: 30
    largest_log2_length: {}
    log2_lengths: [12, 14]
    rows_per_nonzero: 24.0
    time_limit: 600.0
    trials: 1
  dense_vs_expander:
    block_size: 10
    blocks: 8
    d: null
    measurements: [130, 230]
    n: 1000
    run: []
    signals: [gaussian]
    time_limit: 600.0
    trials: 2
  feasibility:
    largest_group: 24
    matrices:
    - {g: 10, k: 8, m: 1000, n: 1000, name: Figure 3 at m = n}
    - {g: 10, k: 30, m: 4000, n: 10000, name: Table 1's first row}
    - {g: 20, k: 60, m: 40000, n: 100000, name: Table 1's last row}
    time_limit: 600.0
    trials: 2
  group_recovery:
    d: 7
    groups: 200
    k: 4
    levels: [0.001, 0.1]
    measurements: [150, 1600]
    overlap: 2
    sizes: [6, 14]
    stable_measurements: 480
    steps: [1.0, 0.5]
    time_limit: 600.0
    trials: 1
  lp_guarantee:
    cases:
    - {d: 7, family: explicit, k: 1, m: 49, n: 147}
    - {d: 8, family: random, k: 4, m: 60, n: 150}
    levels: [0.01, 1.0]
    time_limit: 600.0
    trials: 2
  minmax_guarantee:
    compressible:
    - {d: 7, family: explicit, k: 1, m: 49, n: 343}
    growth:
      d: 4
      delta: 0.25
      lengths: [400, 1600, 6400]
      rho: 0.16
      trials: 2
    sparse:
    - d: 7
      family: explicit
      m: 49
      n: 343
      sparsities: [1, 2, 6, 20]
    - d: 4
      family: regular
      m: 100
      n: 400
      sparsities: [16, 24, 40]
    tails: [0.0001, 0.01]
    time_limit: 600.0
    trials: 2
  noise_robustness:
    d: 8
    decoders: [l21, belief]
    m: 64
    n: 128
    nonzeros: 8
    signals: [blocks]
    snr_db: [20.0, 40.0]
    time_limit: 600.0
    trials: 1
  oracle_quality:
    models:
    - [2, 2]
    rounds: 4
    shape: [8, 4]
    tail_d: [1.25, 1.5, 2.0, 3.0, 4.0]
    time_limit: 600.0
    trials: 1
  phase_transition: {d: 8, n: 40, steps: 4, time_limit: 600.0, trials: 2}
  rip1:
    cases:
    - {d: 5, effort: 1.0, largest_k: 4, m: 25, n: 40}
    time_limit: 600.0
    trials: 1
  sample_complexity:
    blocks: 5
    powers: [7]
    steps: [1.0]
    time_limit: 600.0
    trials: 1
  scaling_table:
    blocks: [5]
    dense_memory_mb: 5000.0
    draws: 1
    rate: 0.4
    run: []
    sizes:
    - {g: 10, n: 1000}
    - {g: 10, n: 2000}
    time_limit: 3600.0
  shootout:
    d: 8
    decoders: [l21, belief, auto]
    measurements: [24, 56]
    n: 64
    nonzeros: 8
    reference: 56
    signals: [blocks]
    time_limit: 600.0
    trials: 1
  tail_only_failure:
    c_tail: 1.1
    lengths: [64, 1024]
    rows_per_log: 8.0
    time_limit: 600.0
    trials: 2
  video_frames:
    d: 7
    decoders: [l1, l21, belief]
    dense_size: 16
    draws: 1
    frames: 2
    group_size: 4
    rate: 0.3
    run: []
    size: 32
    time_limit: 100.0
    tolerance: 0.001
  video_group_size:
    d: 7
    decoders: [l1, l21]
    dense_size: 16
    draws: 1
    group_sizes: [4, 8]
    rate: 0.3
    run: []
    size: 32
    time_limit: 100.0
    tolerance: 0.001
  video_measurements:
    d: 7
    decoders: [l1, l21]
    dense_size: 16
    draws: 1
    group_size: 4
    rates: [0.25, 0.4]
    run: []
    size: 32
    time_limit: 100.0
    tolerance: 0.001
  video_rate:
    d: 7
    decoders: [l21, belief]
    frames: 1
    group_size: 4
    rates:
      huang: [0.2, 0.4]
      vtest: [0.1, 0.3]
    size: 32
    time_limit: 600.0
    tolerance: 0.001
  wavelet_image:
    budgets: [0.05, 0.1]
    d: 8
    pictured: 0.1
    rate: 0.3
    size: 32
    time_limit: 600.0
    trials: 1
    wavelet: haar
plugins: []
scale: smoke
version: 1
video: {most_frames: 205, source: huang, threshold: 0.1}

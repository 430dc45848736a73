# The pipeline's settings. docs/configuration.md explains them all.
# Change them here, in a file of your own (--configfile mine.yaml) or one by one (--config scale=paper).
version: 1

# smoke (for tests), quick (minutes) or paper (the papers' own grids). Results go to results/<scale>/.
scale: quick

# What `snakemake` builds when no target is named: all, or a list such as [block_success, video_frames].
experiments: all

video:
  # huang, vtest, synthetic, or the path of your own video or image folder.
  source: huang
  # Background subtraction zeroes what differs from the median frame by less than this, on a scale of 0 to 1.
  threshold: 0.1
  # A longer clip is thinned evenly to this many frames.
  most_frames: 205

# Python files that define decoders of your own.
plugins: []

# Grids of your own. Each becomes a target with a table and a figure.
custom: {}

# The papers' grids. A key under smoke, quick or paper holds for that scale, and any other key for all three.
grids:
  # Kyrillidis et al. 2016, Figure 2, with the expansion of the matrices that the paper's experiments use.
  feasibility:
    largest_group: 24
    matrices:
      - {name: Figure 3 at m = n, m: 1000, n: 1000, g: 10, k: 8}
      - {name: Table 1's first row, m: 4000, n: 10000, g: 10, k: 30}
      - {name: Table 1's last row, m: 40000, n: 100000, g: 20, k: 60}
    smoke: {trials: 2}
    quick: {trials: 20}
    paper: {trials: 200}

  # Figure 3. Here and below, d is ⌈22 ln M / g⌉ for M groups of g entries, unless it is given.
  block_success:
    n: 1000
    block_size: 10
    blocks: 8
    signals: [gaussian, signs]
    decoders: [l1, l21, belief]
    smoke: {measurements: [130, 230, 350], trials: 1}
    quick: {measurements: [70, 90, 110, 150, 170, 190, 210, 260, 280, 300, 330], trials: 8}
    paper:
      measurements: [70, 80, 90, 100, 110, 120, 140, 150, 160, 170, 180, 190, 200, 210, 230, 250, 260, 270, 280,
                     290, 300, 310, 320, 340, 400]
      trials: 30

  # Figure 4.
  dense_vs_expander:
    n: 1000
    block_size: 10
    blocks: 8
    signals: [gaussian]
    smoke: {measurements: [130, 230], trials: 2}
    quick: {measurements: [140, 160, 170, 180, 190, 200, 220], trials: 20}
    paper: {measurements: [140, 150, 160, 170, 175, 180, 185, 190, 200, 210, 220], trials: 150}

  # Table 1. In this grid and the video grids, `run` picks cells: see docs/papers/kyrillidis2016.md.
  scaling_table:
    sizes: [{n: 10000, g: 10}, {n: 20000, g: 10}, {n: 50000, g: 10}, {n: 100000, g: 20}]
    blocks: [30, 40, 50, 60]
    rate: 0.4
    dense_memory_mb: 5000
    time_limit: 3600
    smoke: {sizes: [{n: 1000, g: 10}, {n: 2000, g: 10}], blocks: [5], draws: 1}
    quick:
      draws: 3
      run: [{matrix: expander}, {n: 10000, draws: 1}, {n: 20000, nonzeros: [300, 600], draws: 1}]
    paper: {draws: 10}

  # Figure 5. Add minmax or any other decoder to the list; only l1 and l21 also get the Gaussian matrix.
  video_frames:
    decoders: [l1, l21, belief]
    rate: 0.3
    group_size: 4
    tolerance: 1e-3
    time_limit: 100
    smoke: {size: 32, dense_size: 16, d: 7, frames: 2, draws: 1}
    quick: {size: 256, dense_size: 48, d: 7, frames: 6, draws: 1}
    paper: {size: 256, frames: 100, draws: 10}

  # Figure 6.
  video_group_size:
    decoders: [l1, l21]
    rate: 0.3
    group_sizes: [4, 8, 16]
    tolerance: 1e-3
    time_limit: 100
    smoke: {size: 32, dense_size: 16, d: 7, group_sizes: [4, 8], draws: 1}
    quick: {size: 256, dense_size: 48, d: 7, draws: 3, run: [{draws: 1}, {matrix: expander, decoder: l21}]}
    paper: {size: 256, draws: 10}

  # Figure 7.
  video_measurements:
    decoders: [l1, l21]
    rates: [0.25, 0.3, 0.35, 0.4]
    group_size: 4
    tolerance: 1e-3
    time_limit: 100
    smoke: {size: 32, dense_size: 16, d: 7, rates: [0.25, 0.4], draws: 1}
    quick: {size: 256, dense_size: 48, d: 7, draws: 3, run: [{draws: 1}, {matrix: expander, decoder: l21}]}
    paper: {size: 256, draws: 10}

  # Bah et al. 2014, Figure 1. N is 2 to each of `powers`. A step of 1 is the published algorithm.
  sample_complexity:
    blocks: 5
    smoke: {powers: [7], steps: [1], trials: 1}
    quick: {powers: [7, 8, 9, 10, 11], steps: [1], trials: 20}
    paper: {powers: [7, 8, 9, 10, 11, 12, 13], steps: [1], trials: 50}

  # Bah et al. 2014, Figure 2.
  constant_degree:
    k: 16
    d: 6
    smoke: {powers: [7, 8], steps: [1], trials: 1}
    quick: {powers: [7, 9, 11, 13], steps: [1], trials: 20}
    paper: {powers: [7, 8, 9, 10, 11, 12, 13], steps: [1, 0.5], trials: 50}

  # Bah et al. 2014, Corollary 3.4, on a chain of groups. `levels` are the relative ℓ1 norms of the noise and the tail.
  group_recovery:
    groups: 200
    sizes: [6, 14]
    overlap: 2
    k: 4
    d: 7
    steps: [1, 0.5]
    stable_measurements: 480
    smoke: {measurements: [150, 1600], levels: [0.001, 0.1], trials: 1}
    quick: {measurements: [100, 140, 200, 280, 400, 560, 800, 1130], levels: [0.0001, 0.001, 0.01, 0.1], trials: 20}
    paper:
      measurements: [100, 120, 140, 170, 200, 240, 280, 340, 400, 480, 560, 670, 800, 950, 1130, 1350]
      levels: [0.000001, 0.00001, 0.0001, 0.001, 0.01, 0.1]
      trials: 50

  # scikit-image's camera through its wavelet quad-tree. m is rate · size², and k is each of `budgets` times m.
  wavelet_image:
    wavelet: haar
    rate: 0.3
    d: 8
    pictured: 0.1
    smoke: {size: 32, budgets: [0.05, 0.1], trials: 1}
    quick: {size: 128, budgets: [0.025, 0.05, 0.1, 0.15, 0.2], trials: 1}
    paper: {size: 256, budgets: [0.025, 0.05, 0.1, 0.15, 0.2, 0.25], trials: 1}

  # Berinde et al. 2008, Figure 4. δ and ρ each take `steps` values.
  phase_transition:
    d: 8
    smoke: {n: 40, steps: 4, trials: 2}
    quick: {n: 200, steps: 16, trials: 8}
    paper: {n: 200, steps: 40, trials: 50}

  # Berinde et al. 2008, Theorems 1 and 2. For the explicit graph, d is a prime power and m a power of d.
  rip1:
    smoke:
      cases: [{m: 25, n: 40, d: 5, largest_k: 4}]
      trials: 1
    quick:
      cases:
        - {m: 49, n: 63, d: 7, largest_k: 6}
        - {m: 512, n: 4096, d: 8, largest_k: 128, effort: 0.3}
      trials: 5
    paper:
      cases:
        - {m: 49, n: 63, d: 7, largest_k: 7, effort: 10}
        - {m: 1331, n: 14641, d: 11, largest_k: 256}
      trials: 10

  # Berinde et al. 2008, Theorems 3 and 12. The explicit graphs have ε < 1/6 on 2k columns.
  lp_guarantee:
    smoke:
      cases:
        - {family: explicit, m: 49, n: 147, d: 7, k: 1}
        - {family: random, m: 60, n: 150, d: 8, k: 4}
      levels: [0.01, 1]
      trials: 2
    quick:
      cases:
        - {family: explicit, m: 169, n: 507, d: 13, k: 1}
        - {family: explicit, m: 361, n: 1083, d: 19, k: 2}
        - {family: random, m: 150, n: 600, d: 8, k: 15}
      levels: [0.001, 0.01, 0.1, 1]
      trials: 10
    paper:
      cases:
        - {family: explicit, m: 169, n: 2197, d: 13, k: 1}
        - {family: explicit, m: 361, n: 1083, d: 19, k: 2}
        - {family: random, m: 250, n: 1000, d: 8, k: 25}
      levels: [0.001, 0.01, 0.1, 1, 10]
      trials: 30

  # Chandar et al. 2010, Theorems 4.1 and 4.2. The explicit graph has ε < 1/2 on up to 7 columns.
  minmax_guarantee:
    sparse:
      - {family: explicit, m: 169, n: 2197, d: 13, sparsities: [1, 2, 3, 4, 6, 9, 12, 14, 16, 18, 20, 24, 30]}
      - {family: regular, m: 1000, n: 64000, d: 6, sparsities: [40, 60, 75, 80, 85, 90, 95, 100, 110, 140]}
      - {family: regular, m: 2500, n: 10000, d: 4, sparsities: [200, 400, 500, 560, 590, 620, 650, 700, 1000]}
    compressible:
      - {family: explicit, m: 169, n: 2197, d: 13, k: 2}
      - {family: regular, m: 2500, n: 10000, d: 4, k: 300}
    smoke:
      sparse:
        - {family: explicit, m: 49, n: 343, d: 7, sparsities: [1, 2, 6, 20]}
        - {family: regular, m: 100, n: 400, d: 4, sparsities: [16, 24, 40]}
      growth: {lengths: [400, 1600, 6400], d: 4, delta: 0.25, rho: 0.16, trials: 2}
      compressible: [{family: explicit, m: 49, n: 343, d: 7, k: 1}]
      tails: [0.0001, 0.01]
      trials: 2
    quick:
      growth: {lengths: [1024, 4096, 16384, 65536, 262144], d: 4, delta: 0.25, rho: 0.2, trials: 10}
      tails: [0.00001, 0.001, 0.1, 10]
      trials: 50
    paper:
      growth: {lengths: [1024, 4096, 16384, 65536, 262144, 1048576], d: 4, delta: 0.25, rho: 0.2, trials: 40}
      tails: [0.00001, 0.0001, 0.001, 0.01, 0.1, 1, 10]
      trials: 200

  # Berinde et al. 2008, Theorem 4, and the running time of every fast decoder.
  decode_time:
    decoders: [l0, bittest, minmax, smp, ssmp, eiht, belief]
    # One panel keeps k fixed, and in the other k = density · n. Without bit tests, m = rows_per_nonzero · k · ln(n/k).
    fixed_k: 30
    density: 0.002
    rows_per_nonzero: 24
    # Theorem 4, on signals with bound_entries nonzeros of which the i-th largest has size i^-decay.
    bound_k: 20
    bound_entries: 10000
    epsilons: [1, 0.25]
    decays: [0.5, 1, 2]
    smoke:
      decoders: [l0, bittest]
      log2_lengths: [12, 14]
      largest_log2_length: {}
      bittest_log2_lengths: [14, 40]
      decays: [1]
      trials: 1
    quick:
      log2_lengths: [13, 14, 15, 16, 17, 18]
      largest_log2_length: {belief: 16, ssmp: 17}
      bittest_log2_lengths: [14, 18, 22, 28, 34, 40]
      trials: 5
    paper:
      log2_lengths: [14, 16, 18, 19, 20, 21, 22]
      largest_log2_length: {belief: 20, ssmp: 20}
      bittest_log2_lengths: [14, 18, 22, 26, 30, 34, 37, 40]
      trials: 7

  # Hegde et al. 2015, Section 3: one spike, m = rows_per_log · ln n, and a tail oracle with the factor c_tail.
  tail_only_failure:
    rows_per_log: 8
    c_tail: 1.1
    smoke: {lengths: [64, 1024], trials: 2}
    quick: {lengths: [64, 128, 256, 512, 1024, 4096], trials: 40}
    paper: {lengths: [64, 128, 181, 256, 362, 512, 1024, 4096, 16384], trials: 100}

  # Hegde et al. 2015, Theorems 18, 26 and 34. Each model is [s, budget].
  oracle_quality:
    rounds: 4
    tail_d: [1.25, 1.5, 2, 3, 4]
    smoke: {shape: [8, 4], models: [[2, 2]], trials: 1}
    quick: {shape: [16, 8], models: [[1, 3], [2, 2], [3, 8]], trials: 6}
    paper: {shape: [24, 10], models: [[1, 3], [2, 2], [2, 10], [4, 6], [4, 24]], trials: 15}

  # Hegde et al. 2015, Algorithms 1 to 3. ample_measurements is the m of the runs against iteration and noise.
  cemd_recovery:
    shape: [100, 10]
    s: 2
    budget: 20
    d: 8
    ample_measurements: 300
    smoke: {measurements: [60, 100], unit_step_measurements: [80, 300], snr_db: [20, 40], trials: 1}
    quick:
      measurements: [40, 55, 70, 85, 110]
      unit_step_measurements: [45, 70, 100, 160, 240, 360]
      snr_db: [20, 40, 60]
      trials: 6
    paper:
      measurements: [35, 45, 50, 55, 60, 70, 80, 90, 110, 140]
      unit_step_measurements: [40, 50, 60, 70, 80, 90, 100, 120, 160, 200, 260, 360]
      snr_db: [10, 20, 30, 40, 50, 60]
      trials: 40

  # A window of the Mobil gather; shape is [samples, traces] and rates are values of m / n.
  cemd_seismic:
    first_sample: 256
    d: 8
    smoke: {shape: [96, 8], s: 6, budget: 12, rates: [0.3, 0.5], max_iterations: 5, trials: 1}
    quick: {shape: [128, 30], s: 16, budget: 64, rates: [0.25, 0.35, 0.5], max_iterations: 20, trials: 1}
    paper: {shape: [128, 60], s: 16, budget: 128, rates: [0.25, 0.3, 0.4, 0.5], max_iterations: 40, trials: 2}

  # Every decoder on every class of signal that it serves. Each goes down the measurements until no trial succeeds.
  shootout:
    d: 8
    signals: [sparse, signs, nonnegative, blocks, tree, cemd, clusters]
    decoders:
      [l1, l21, smp, ssmp, eiht, meiht, minmax, l0, bittest, iht, cosamp, am-iht, am-cosamp, am-iht-rip1, belief, auto]
    smoke:
      {n: 64, nonzeros: 8, measurements: [24, 56], reference: 56, trials: 1, signals: [blocks], decoders: [l21, belief, auto]}
    quick: {n: 256, nonzeros: 16, measurements: [24, 32, 45, 68, 102, 153, 230], reference: 68, trials: 3}
    paper:
      n: 1024
      nonzeros: 32
      measurements: [36, 45, 56, 70, 88, 110, 138, 172, 215, 270, 360, 480, 640, 860]
      reference: 138
      trials: 20

  # Gaussian noise on the measurements. snr_db is 20 log10(|A x| / |e|).
  noise_robustness:
    n: 1024
    nonzeros: 32
    d: 8
    m: 600
    signals: [nonnegative, blocks]
    decoders:
      [l1, l21, smp, ssmp, eiht, meiht, minmax, l0, bittest, iht, cosamp, am-iht, am-cosamp, am-iht-rip1, belief, auto]
    smoke: {n: 128, nonzeros: 8, m: 64, snr_db: [20, 40], trials: 1, signals: [blocks], decoders: [l21, belief]}
    quick: {snr_db: [10, 20, 30, 40, 70], trials: 4}
    paper: {snr_db: [10, 20, 30, 40, 55, 70], trials: 20}

  # PSNR against m / n. l21 groups group_size pixels of a column, and belief uses Clusters.
  video_rate:
    d: 7
    group_size: 4
    tolerance: 1.0e-3
    decoders: [l1, l21, belief]
    smoke: {size: 32, frames: 1, rates: {huang: [0.2, 0.4], vtest: [0.1, 0.3]}, decoders: [l21, belief]}
    quick:
      size: 80
      frames: 3
      rates: {huang: [0.05, 0.1, 0.15, 0.2, 0.3], vtest: [0.02, 0.04, 0.06, 0.09, 0.12]}
    paper:
      size: 256
      frames: 5
      rates:
        huang: [0.05, 0.09, 0.13, 0.18, 0.24, 0.3]
        vtest: [0.02, 0.03, 0.04, 0.06, 0.09, 0.12]

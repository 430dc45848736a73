# Chandar et al. 2010, Theorems 4.1 and 4.2. The explicit graph has ε < 1/2 on up to 7 columns.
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

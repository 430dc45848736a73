# Kyrillidis et al. 2016, Figure 2, with the expansion of the matrices that the paper's experiments use.
largest_group: 24
matrices:
  - {name: Figure 3 at m = n, m: 1000, n: 1000, g: 10, k: 8}
  - {name: Table 1's first row, m: 4000, n: 10000, g: 10, k: 30}
  - {name: Table 1's last row, m: 40000, n: 100000, g: 20, k: 60}
smoke: {trials: 2}
quick: {trials: 20}
paper: {trials: 200}

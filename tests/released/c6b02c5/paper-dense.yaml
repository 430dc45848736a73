# Given after paper-sparse.yaml, this adds the Gaussian cells that a 2-core machine with 16 GB can afford.
scale: paper
grids:
  scaling_table:
    run:
      - {matrix: expander}
      - {n: 10000}
      - {n: 20000, draws: 2}
      - {n: 50000, draws: 1}
      - {n: 50000, nonzeros: 300, draws: 2}
      - {n: 100000, draws: 1}
  video_frames:
    run:
      - {matrix: expander, draws: 1}
      - {decoder: l21, draws: 1, frames: 6}
      - {decoder: l1, draws: 1, frames: 4}
  video_group_size:
    run: [{matrix: expander, draws: 1}, {decoder: l21, draws: 1}, {matrix: expander, decoder: l21, draws: 3}]
  video_measurements:
    run: [{matrix: expander, draws: 1}, {decoder: l21, draws: 1}, {matrix: expander, decoder: l21, draws: 3}]

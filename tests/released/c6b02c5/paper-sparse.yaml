# Paper scale without the large Gaussian matrices, and with one matrix draw for the 100 video frames.
scale: paper
grids:
  scaling_table:
    run: [{matrix: expander}]
  video_frames:
    run: [{matrix: expander, draws: 1}]
  # A verdict on these two figures needs three draws of l21.
  video_group_size:
    run: [{matrix: expander, draws: 1}, {matrix: expander, decoder: l21, draws: 3}]
  video_measurements:
    run: [{matrix: expander, draws: 1}, {matrix: expander, decoder: l21, draws: 3}]

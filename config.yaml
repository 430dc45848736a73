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

# Changes to the built-in experiments' grids, whose defaults are in lib/expandercs/experiments/catalog/<target>.yaml.
# A key under smoke, quick or paper holds for that scale, and any other key for all three. For example:
#   grids:
#     block_success:
#       decoders: [l1, l21]
#       quick: {trials: 20}
grids: {}

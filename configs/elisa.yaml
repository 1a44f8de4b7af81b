# Antibody ELISA: pools of up to 5, then single retests
#
# A starting point. Your lab must put in its own validated limits.
max_pool_size: 5
max_stages: 2
confirm_positives: true
invalid_repeats: 1

# These limits are for a ratio of signal to cut-off. A value between the first
# two is invalid. A pool dilutes its samples, so it has a lower limit.
assay:
  positive_at: 1.1
  negative_below: 0.9
  pool_positive_at: 0.5
  unit: S/CO
  words: {positive: Reactive, negative: Non-reactive}

# The columns of the reader's table. A plate-shaped grid is read by well.
result_columns: {test: Sample, value: S/CO}

# With this, each plate gets two control wells, and its results count only if
# both pass:
# controls: true

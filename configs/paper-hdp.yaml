# The paper's HDP: the fewest tests, with no limit on pools or stages
#
# For study, and as a yardstick. Its pools and stages are beyond most labs, and
# it calls some samples positive by inference alone.
method: hdp
confirm_positives: false

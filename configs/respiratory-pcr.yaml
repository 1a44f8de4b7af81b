# Respiratory PCR: pools of up to 5, then single tests
#
# A starting point. Your lab must put in its own validated limits.
# Pools of 3 to 10 were authorised for SARS-CoV-2, and 4 are used for Xpert TB.
max_pool_size: 5
# FDA and CDC guidance of 2020-21 goes straight from a positive pool to single
# tests.
max_stages: 2
confirm_positives: true
# The members of an invalid pool are tested singly at once, to lose no further
# run.
invalid_repeats: 0
pooled_negative_note: >-
  Tested in a pool, which can miss a weak positive. Test singly if the
  clinical picture disagrees.

# To read instrument exports, give the rule of your validated assay:
# assay:
#   targets: [N1, N2]
#   ct_cutoff: 37
#   internal_control: IC

# With this, each plate gets two control wells, and its results count only if
# both pass:
# controls: true

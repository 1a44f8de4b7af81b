# Tuberculosis on GeneXpert: pools of up to 4, then single tests
#
# A starting point. Your lab must put in its own validated limits.
# Scan the test ID as the cartridge's Sample ID, and give the export to
# 'screener record --file'.
max_pool_size: 4
max_stages: 2
confirm_positives: true
# The members of a pool without a valid result are tested singly at once.
invalid_repeats: 0
pooled_negative_note: >-
  MTB not detected in a pool, which can miss a specimen with few bacilli. Test
  singly if the clinical picture disagrees.

# The analyser's own verdict counts, so there is no Ct cut-off. A trace is
# positive. The grade and the rifampicin result of a sample's own test go out
# with its call.
result_format: genexpert
assay:
  targets: [MTB]

# A made-up assay, for the synthetic rack scan and the synthetic export beside this file.
prevalence: 2%
max_pool_size: 5
max_stages: 2
confirm_positives: true
controls: true
assay:
  targets: [N1]
  ct_cutoff: 37
  pool_ct_cutoff: 39
  internal_control: IC
tube_volume: 500
transfer_volume: 40

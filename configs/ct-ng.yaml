# Chlamydia and gonorrhoea: a call for each, from pools of up to 4
#
# A starting point. Your lab must put in its own validated limits.
# Type a positive by its name: T3PZ=CT, T3PZ=NG or T3PZ=CT+NG.
analytes: [CT, NG]
max_pool_size: 4
max_stages: 2
confirm_positives: true
invalid_repeats: 1

# If the instrument names its targets otherwise, write 'analytes' like this:
# analytes: {CT: [CT plasmid, CT genome], NG: [NG opa]}

# To keep specimen types apart, name the manifest's column for them:
# stratify_by: specimen_type

# To read Ct values, give the rule of your validated assay. Cut-offs may differ
# by target:
# assay:
#   ct_cutoff: {CT: 38, NG: 36}
#   internal_control: IC
#   internal_control_cutoff: 35

# With this, each plate gets two control wells, and its results count only if
# both pass:
# controls: true

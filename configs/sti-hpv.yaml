# STI or HPV screening: pools of up to 8, within three stages
#
# A starting point. Your lab must put in its own validated limits. One lab's
# published chlamydia pools hold 4. Sub-pools need validation of their own.
max_pool_size: 8
max_stages: 3
confirm_positives: true
invalid_repeats: 1

# To keep specimen types apart, name the manifest's column for them:
# stratify_by: specimen_type

# For a call for each infection, name each with its targets, as the instrument
# spells them:
# analytes:
#   HPV16: [HPV16]
#   HPV18/45: [HPV18, HPV45]

# To read instrument exports, give the rule of your validated assay as well:
# assay:
#   ct_cutoff: 37
#   internal_control: IC

# With this, each plate gets two control wells, and its results count only if
# both pass:
# controls: true

# Blood-donor NAT: minipools of up to 6, resolved within three stages
#
# A starting point. Your lab must put in its own validated limits.
# cobas MPX pools 6 donations, and up to 96 of source plasma.
max_pool_size: 6
max_stages: 3
confirm_positives: true
invalid_repeats: 1
pooled_negative_note: Non-reactive in a minipool. Not tested as a single donation.

# Donors seldom have risks of their own. Give your rate here, or with
# --prevalence:
# prevalence: 0.001

# For a call for each virus, name each with its targets, as the instrument
# spells them:
# analytes:
#   HIV: [HIV-1, HIV-2]
#   HBV: [HBV]
#   HCV: [HCV]

# To read Ct values, give the rule of your validated assay as well:
# assay:
#   ct_cutoff: 37
#   internal_control: IC

# With this, each plate gets two control wells, and its results count only if
# both pass:
# controls: true

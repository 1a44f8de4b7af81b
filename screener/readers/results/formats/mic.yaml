# Each channel has its own table. 'Well' is a position in the rotor and not a well of a plate,
# so rows are matched only by name.
name: Mic
title: Start Worksheet*
target_title: Start Worksheet - Analysis - Cycling <target> Result*
ends: [Start Worksheet*, End Worksheet*]
needs: [Well]
columns:
  test: Sample Name
  ct: Cq
words:
  no_amplification: [(blank)]

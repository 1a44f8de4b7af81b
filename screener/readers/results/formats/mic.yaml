# One table a channel. 'Well' is a place in the rotor, so rows match only by name.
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

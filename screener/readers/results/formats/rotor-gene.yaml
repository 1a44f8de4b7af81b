# Each channel has its own table. 'No.' is a position in the rotor and not a well of a plate,
# so rows are matched only by name.
name: Rotor-Gene
needs: [No., Name]
target_title:
  - "*analysis of Cycling *.<target> (<target>)"
  - "*analysis of Cycling *.<target>"
ends: ["*analysis of *", Legend*]
columns:
  test: Name
  ct: Ct
  role: Type
words:
  no_amplification: [(blank)]
  sample: [Unknown]
checks:
  Ct Comment:
    negative: [NEG (NTC)]   # The signal rose by less than the no-template threshold.
    flag: [NEG (Multi Ct), NEG (R.Eff), "*"]
ignore: [Rep.*]

# One table a channel. 'No.' is a place in the rotor, so rows match only by name.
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
    negative: [NEG (NTC)]   # the signal rose less than the threshold for no template
    flag: [NEG (Multi Ct), NEG (R.Eff), "*"]
ignore: [Rep.*]

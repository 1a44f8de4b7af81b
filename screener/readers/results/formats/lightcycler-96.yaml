name: LightCycler 96
needs: [Position, Call, Gene Name | Dye]
columns:
  test: Sample Name
  well: Position
  target: Gene Name | Dye
  ct: Cq
  role: Sample Type
  omit: Excluded
words:
  no_amplification: ["-"]
  sample: [Unknown]
  empty: [None]
checks:
  Call:
    positive: [Positive]
    negative: [Negative]
    flag: [(blank), N/A]
    invalid: [Invalid]
  Edited Call:
    positive: [Positive]
    negative: [Negative]
    invalid: [Invalid]
flags: [Failure]
ignore: [Cq *, Concentration*, Replicate Group, Condition Name]

name: Bio-Rad CFX
needs: [Content]
columns:
  test: Sample
  well: Well
  target: Target | Fluor
  ct: Cq
  role: Content
words:
  no_amplification: [NaN, N/A, (blank)]
  sample: [Unkn*]
ignore: [Biological Set Name]

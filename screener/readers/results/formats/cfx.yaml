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
checks:
  Cq Mean: {amplified: [<number>], ok: ["*"]}   # It is 0 for a well that did not amplify.
ignore: [Biological Set Name]

name: Bio-Rad Opticon
needs: [Content, Dye]
columns:
  well: Well / Set
  target: Dye
  ct: C(t)
  role: Content
words:
  no_amplification: [N/A]
  sample: [Sample]

# What the Interpretation columns hold depends on the assay. This describes Aptima SARS-CoV-2,
# and refuses the layouts of other assays.
name: Hologic Panther
needs: [Interpretation 2]
own_verdict: true
columns:
  test: Specimen Barcode
  target: Analyte
  result: Interpretation 3
  role: Sample Type
  instrument: Serial Number
  lot: "Assay Reagent Kit ML #"
checks:
  Interpretation 2: {ok: [Valid], invalid: [Invalid, Error, (blank)], refuse: "*"}
  Interpretation 4: &unused {refuse: "*"}
  Interpretation 5: *unused
  Interpretation 6: *unused
  Interpretation 7: *unused
  Interpretation 8: *unused
  Interpretation 9: *unused
  Interpretation 10: *unused
ignore: [Operator, Site Name]

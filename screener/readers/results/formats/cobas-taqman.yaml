# The column 'Test' names the assay, and holds no test ID.
# Any titre means that the target was detected, even one below the measuring range.
name: cobas TaqMan
own_verdict: true
needs: [Sample ID, Sample Type, Test, Flags]
columns:
  test: Sample ID
  result: Result
  role: Sample Type
  instrument: CTM ID | Instrument ID
words:
  negative: [Target Not Detected, Not Detected DBS]
  positive: [<number>, <number> cp*, <number> IU*, Detected DBS, "< Titer min*", "> Titer max*"]
  sample: [S, Sample, Specimen]
  control: [NC, LPC, HPC, PC]
ignore: [Test]

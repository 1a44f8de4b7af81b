name: QuantStudio or 7500
needs: [Target Name]
columns:
  test: Sample Name
  well: Well Position | Well
  target: Target Name
  # The 7500 writes the t of Ct as a Cyrillic letter, which a Windows code page may garble.
  ct: CT | CRT | Cт | Cò | Cq
  role: Task
  instrument: Instrument Type | Instrument Serial Number
words:
  sample: [Unknown, IPC, Internal Positive Control, Endogenous Control, Target]
flags: [BADROX, BLFAIL, CTFAIL, NOISE, NOSIGNAL, OFFSCALE, SPIKE, PRFLOW, PRFDROP, AMPNC]
routine_flags: [THOLDFAIL, HIGHSD, OUTLIERRG, AMPSCORE, CQCONF, MTP]
ignore: [Biogroup Name]

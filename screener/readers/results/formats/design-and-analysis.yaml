# Diomni writes the same format.
name: Design & Analysis
based_on: quantstudio
needs: [Target | Reporter]
columns:
  test: Sample
  target: Target | Reporter
  ct: Cq
  role: Task | Sample Type
words:
  no_amplification: [NaN]   # A CFX export without 'Content' has the same headings, and writes NaN.
other_tables:
  # This is the table 'Control Status'. A failed control makes every test of the run invalid.
  - needs: [Sample, Call, Status]
    checks:
      Status: {ok: [Passed, Pass, Valid], invalid: [Failed, Fail, Invalid]}
      Call: {ok: "*"}
    ignore: ["*Targets", Test Code]
  # These are the tables 'Sample Call', 'Well Call' and 'Target Call'.
  - needs: [Call]
    columns:
      test: Sample
      well: Wells | Well Position | Well
      target: Target
    flags: [Inconclusive Targets]
    ignore: [Presence Targets, Absence Targets, Test Code, Sample Type, Task]

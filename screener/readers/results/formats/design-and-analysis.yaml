# Also Diomni.
name: Design & Analysis
based_on: quantstudio
needs: [Target | Reporter]
columns:
  test: Sample
  target: Target | Reporter
  ct: Cq
  role: Task | Sample Type
words:
  no_amplification: [NaN]   # a CFX export without 'Content' has these headings too
other_tables:
  # Control Status. A control that failed speaks for the whole run.
  - needs: [Sample, Call, Status]
    checks:
      Status: {ok: [Passed, Pass, Valid], invalid: [Failed, Fail, Invalid]}
      Call: {ok: "*"}
    ignore: ["*Targets", Test Code]
  # Sample Call, Well Call and Target Call.
  - needs: [Call]
    columns:
      test: Sample
      well: Wells | Well Position | Well
      target: Target
    flags: [Inconclusive Targets]
    ignore: [Presence Targets, Absence Targets, Test Code, Sample Type, Task]

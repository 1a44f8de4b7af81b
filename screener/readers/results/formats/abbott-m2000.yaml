name: Abbott m2000
own_verdict: true
needs: [ReportedResult]
ends: ["==*"]
columns:
  test: SampleId
  well: Location
  result: ReportedResult
  ct: InstrumentResponse
  role: SampleType
words:
  negative: [Target not detected]
  positive: [<number> Copies*, <number> IU*, <number> Log*]
  no_amplification: ["-1"]
  sample: [Patient]
checks:
  ResultStatus: {ok: [Completed], flag: ["*"]}
  Interpretation:
    negative: [Not detected, Target not detected]
    positive: ["*"]
flags: [ErrorDescription]

name: GeneXpert
record_title: RESULT TABLE
own_verdict: true
columns:
  test: Sample ID
  result: Test Result
  role: Test Type
  instrument: Instrument S/N
  lot: Reagent Lot ID
words:
  negative: [<target> NOT DETECTED, <target> NEGATIVE, <target> NEG]
  positive:
    - <target> TRACE DETECTED*
    - <target> DETECTED*
    - <target> PRESUMPTIVE POS*
    - <target> POSITIVE*
    - <target> POS
  invalid: [NO RESULT*, <target> INDETERMINATE, <target> INVALID, <target> NO RESULT]
checks:
  Status: {ok: [Done], invalid: [Aborted, Incomplete, Stopped, "*"]}
  Error Status: {ok: [OK], flag: ["*"]}
ignore: [Assay*, Test Disclaimer, Sample Type, Other Sample Type, User, "*Name", History]
other_tables:
  - needs: [Analyte Name, Analyte Result]
    columns: {target: Analyte Name, ct: Ct}
    # In MTB/RIF Ultra, these probes read FAIL or INVALID in every valid negative.
    unchecked: [IS1081*, rpoB*]
    checks:
      Analyte Result:
        ok: [NEG, PASS, NA]
        positive: [POS]
        flag: [FAIL, INVALID, NO RESULT]
      Probe Check Result: {ok: [PASS, NA], flag: [FAIL]}

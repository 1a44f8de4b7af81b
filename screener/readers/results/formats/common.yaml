# Every other format starts from this one, and adds to it.
name: common
columns:
  role: Task | Content | Sample Type | Well Type
  omit: Omit
ends: "[*]*"
words:
  no_amplification: [Undetermined, Undet, No Ct, No Cq, No Amp, Not detected]
  above_range: [OVRFLW, OVER, Overflow, "> Titer max*"]
  no_signal: [Target not detected, TND]
  positive: [Positive, Pos, Detected, Reactive]
  negative: [Negative, Neg, Not detected, Undetected, Non-reactive]
  invalid: [Invalid, Failed, Fail, Error, Inconclusive, Indeterminate, Equivocal]
  control:
    ["*control*", "*ctrl*", NTC*, NRT*, NAC, Std*, Standard*, Calibrator*, Blocked IPC, Blank]
  kept: [(blank), "false", "0", "no", n, falsch, faux, unchecked]
checks:
  Include:
    ok: ["true", "1", "yes", y, wahr, vrai]
    invalid: ["false", "0", "no", n, falsch, faux]
  Status | Result Status | Test Status:
    ok: [OK, Pass, Passed, Valid, Complete, Completed, Done, Final]
    flag: [Fail, Failed, Invalid, Error, Aborted]
  Amp Status:
    ok: [N/A]
    amplified: [Amp]
    negative: [No Amp]
    unclear: [Inconclusive]
  Call:
    ok:
      [Absence, Absent, Negative, Neg, Not detected, Undetected, Non-reactive,
       IPC Succeeded, IPC Passed, "*Control"]
    positive: [Presence, Positive, Unconfirmed]
    flag: [Inconclusive]
    invalid: [IPC Failed, Invalid]
flags: [Flags, Instrument Flags, Quality issue(s), Result Quality Issues, Error Code]
ignore:
  - Sample
  - Sample Name
  - Sample ID
  - Patient*
  - Auto*Threshold
  - Auto*Baseline
  - NOAMP     # This flag and the next are set for every well that did not amplify.
  - EXPFAIL

name: LightCycler 480
needs: [Pos]
target_title: "*Selected Filter: <target> (*"
columns:
  test: Name
  well: Pos
  ct: Cp
words:
  no_amplification: [(blank)]
checks:
  Status:
    ok: [OK, "E - *"]   # the concentration is extrapolated, which says nothing of the Cp
    flag:
      ["? - *", "> - *", "< - *", Failed, Invalid, Error,
       # The audit trail keeps only what is spelt out.
       "? - Detector Call uncertain",
       "> - Late Cp call (last five cycles) has higher uncertainty",
       "< - Early Cp call (first five cycles) has higher uncertainty"]

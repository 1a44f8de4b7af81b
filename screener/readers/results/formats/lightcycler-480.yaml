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
    ok: [OK, "E - *"]   # E marks an extrapolated concentration, and does not affect the Cp.
    flag:
      ["? - *", "> - *", "< - *", Failed, Invalid, Error,
       # The patterns above match these too, but only a text that is listed in full is stored.
       "? - Detector Call uncertain",
       "> - Late Cp call (last five cycles) has higher uncertainty",
       "< - Early Cp call (first five cycles) has higher uncertainty"]

# The Mx3000P and Mx3005P write the same table, with Ct for Cq and Assay for Target.
name: AriaMx or MxPro
columns:
  test: Well Name
  well: Well
  target: Target | Assay | Dye
  # The delta is written as the sign for an increment, as the Greek letter or as a d.
  ct: Cq (∆R) | Cq (ΔR) | Cq (dR) | Cq (∆Rn) | Cq (ΔRn) | Cq (dRn) | Ct (dR) | Ct (dRn)
  role: Well Type
words:
  empty: ["---"]

# The QIAquant writes the same table. A relative quantification has two genes in each row.
name: qTOWER
needs: [Sample type, Gene | GOI, Mean Ct | Mean Ct GOI | Conc. Std.]
columns:
  test: Sample name
  well: Well
  ct:
    <Gene | GOI | Dye>: Ct | Ct GOI
    <Reference gene>: Ct Ref. gene
  role: Sample type
  instrument: Device
words:
  sample: [Unknown]

"""The bench as it really is: tubes, wells and plates. It knows none of screener's rules."""

from dataclasses import dataclass, field

POSITIVE, NEGATIVE, INVALID = "positive", "negative", "invalid"
CUTOFF, LATE_CT, POOL_CUTOFF = 37, 38, 39


@dataclass(eq=False)
class Tube:
    name: str
    batch: str
    truth: frozenset  # the analytes that the patient has
    carries: frozenset  # those in the tube that bears the label
    mislabelled: bool = False
    lost: bool = False
    rejected: bool = False

    @property
    def gone(self):
        return self.lost or self.rejected


@dataclass(eq=False)
class Well:
    id: str
    plate: "Plate"
    place: str
    issued: list
    batch: str = ""
    control: str | None = None
    inside: dict = field(default_factory=dict)  # tube: what it carried when it went in
    struck: set = field(default_factory=set)  # off the printed line, since the tube was gone
    untold: set = field(default_factory=set)  # tubes that screener was misled about
    shows: dict | None = None  # a result for each analyte, once the plate has run
    cts: dict | None = None
    entered: dict | None = None  # what screener was told that it shows

    def add(self, tube):
        self.inside.setdefault(tube, tube.carries)

    @property
    def absent(self):
        return [tube for tube in self.issued if tube not in self.inside]

    @property
    def truth(self):
        carried = set().union(*self.inside.values())
        return {a: self.control or (POSITIVE if a in carried else NEGATIVE) for a in self.analytes}

    @property
    def analytes(self):
        return self.plate.analytes

    @property
    def misleads(self):
        """An invalid result says nothing, so it is never a lie."""
        said = {a: result for a, result in (self.entered or {}).items() if result != INVALID}
        return bool(said and (self.untold or not self.shows or said.items() - self.truth.items()))

    @property
    def noisy(self):
        return len(self.inside) == 1 and LATE_CT in (self.cts or {}).values()

    def measure(self, random, shows):
        """A late Ct is a diluted positive in a pool, and mere noise in a single sample."""
        self.shows, self.cts = shows, {}
        for analyte, result in shows.items():
            pooled, late = len(self.inside) > 1, random.random() < 0.4
            if late and self.inside and pooled == (result == POSITIVE):
                self.cts[analyte] = LATE_CT
            elif result == POSITIVE:
                self.cts[analyte] = round(random.uniform(18, 34), 3)


@dataclass(eq=False)
class Plate:
    name: str
    analytes: tuple
    wells: list = field(default_factory=list)
    ran: bool = False
    voided: bool = False

    @property
    def pools(self):
        return [well for well in self.wells if not well.control]

    @property
    def controls(self):
        return [well for well in self.wells if well.control]

    @property
    def said_to_have_failed(self):
        return self.voided or any(c.entered not in (None, c.truth) for c in self.controls)

    def run(self, random, *, fails, invalids):
        """A failed run shows anything at all. Its controls mostly give that away."""
        self.ran = True
        for well in self.pools:
            shows = any_panel(random, self.analytes) if fails else well.truth
            if random.random() < invalids:
                spoilt = random.choice([self.analytes, self.analytes[:1], self.analytes[-1:]])
                shows |= dict.fromkeys(spoilt, INVALID)
            well.measure(random, shows)
        for well in self.controls:
            well.measure(random, any_panel(random, self.analytes) if fails else well.truth)


def any_panel(random, analytes):
    return {a: random.choice([POSITIVE] * 2 + [NEGATIVE] * 3 + [INVALID]) for a in analytes}


def typed(panel):
    """As a technician writes it."""
    results = set(panel.values())
    if "" in panel or results in ({NEGATIVE}, {INVALID}):
        return results.pop()
    if INVALID in results:
        return "+".join(f"{analyte}:{result}" for analyte, result in panel.items())
    return "+".join(analyte for analyte, result in panel.items() if result == POSITIVE)


def export(wells, *, named):
    """A synthetic QuantStudio file."""
    lines = [
        f"* Experiment Name = synthetic {wells[0].plate.name}",
        "",
        "[Results]",
        "Well\tWell Position\tOmit\tSample Name\tTarget Name\tTask\tCT",
    ]
    for number, well in enumerate(wells, 1):
        rows = [
            (analyte or "N1", well.cts.get(analyte, "Undetermined"), result == INVALID)
            for analyte, result in well.shows.items()
        ]
        for target, ct, omitted in [*rows, ("IC", 28, False)]:
            cells = number, well.place, str(omitted).lower(), well.id if named else "", target
            lines.append("\t".join(map(str, (*cells, "UNKNOWN", ct))))
    return "\n".join(lines) + "\n"

"""The bench as it really is: tubes, wells and plates. It knows none of screener's rules."""

from dataclasses import dataclass, field

POSITIVE, NEGATIVE, INVALID = "positive", "negative", "invalid"
CUTOFF, LATE_CT, POOL_CUTOFF = 37, 38, 39


@dataclass(eq=False)
class Tube:
    name: str  # Its sample ID, which a tube in another batch may have too.
    batch: str
    truth: frozenset  # the analytes that the patient has
    carries: frozenset  # those in the tube that bears the label
    block: int = 0
    overlapping: bool = False  # Its block has overlapping pools.
    weak: bool = False  # Its Ct is between the cut-offs, so positive and negative are both right.
    mislabelled: bool = False
    lost: bool = False
    rejected: bool = False
    awaits_retest: bool = False
    authors: set = field(default_factory=set)  # who made entries that nobody has reviewed

    @property
    def key(self):
        return self.batch, self.name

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
    stage: int = 0
    unfilled: bool = False  # It was added to a plate that was already in the instrument.
    inside: dict = field(default_factory=dict)  # tube: what it carried when it went in
    struck: set = field(default_factory=set)  # off the printed line, since the tube was gone
    missed: set = field(default_factory=set)  # tubes that will not go in, though they are at hand
    untold: set = field(default_factory=set)  # tubes that screener was misled about
    lied_about: set = field(default_factory=set)  # those of them that a person spoke of
    shows: dict | None = None  # a result for each analyte, once it has run
    cts: dict | None = None
    control_ct: float | None = None  # of the internal control
    entered: dict | None = None  # what screener was told that it shows
    entered_cts: dict | None = None
    files: tuple = ()  # the exports that its entry comes from, if they were matched by well
    authors: set = field(default_factory=set)  # who made entries that nobody has reviewed

    def add(self, tube):
        self.inside.setdefault(tube, tube.carries)

    @property
    def ran(self):
        return self.shows is not None

    @property
    def absent(self):
        return [tube for tube in self.issued if tube not in self.inside]

    @property
    def strays(self):
        return [tube for tube in self.inside if tube not in self.issued]

    @property
    def analytes(self):
        return self.plate.analytes

    @property
    def weak_analytes(self):
        """Those that only weak samples bring into the well."""
        strong = [carried for tube, carried in self.inside.items() if not tube.weak]
        return set().union(*self.inside.values()).difference(*strong)

    @property
    def truth(self):
        carried = set().union(*self.inside.values())
        if len(self.inside) == 1:
            carried -= self.weak_analytes
        return {a: self.control or (POSITIVE if a in carried else NEGATIVE) for a in self.analytes}

    @property
    def lacks_its_ct(self):
        """A weak sample was entered as negative, and screener was not given its late Ct."""
        negative = {a for a in self.weak_analytes if (self.entered or {}).get(a) == NEGATIVE}
        return any((self.entered_cts or {}).get(a) != LATE_CT for a in negative)

    @property
    def misleads(self):
        """An invalid result says nothing, so it is never a lie."""
        said = {a: result for a, result in (self.entered or {}).items() if result != INVALID}
        untrue = said.items() - self.truth.items()
        return bool(said and (self.untold or not self.ran or untrue or self.lacks_its_ct))

    @property
    def noisy(self):
        return len(self.inside) == 1 and LATE_CT in (self.cts or {}).values()

    def measure(self, random, shows):
        """A late Ct is a diluted positive in a pool, and noise or a weak sample in a single."""
        self.shows, self.cts = shows, {}
        self.control_ct = round(random.uniform(26, 30), 3)
        for analyte, result in shows.items():
            pooled = len(self.inside) > 1
            late = random.random() < 0.4 or analyte in self.weak_analytes
            if late and self.inside and pooled == (result == POSITIVE):
                self.cts[analyte] = LATE_CT
            elif result == POSITIVE:
                self.cts[analyte] = round(random.uniform(18, 34), 3)

    def run(self, random, *, fails, invalids):
        """A failed run shows anything at all. Its controls mostly give that away."""
        shows = any_panel(random, self.analytes) if fails else self.truth
        if not self.control and random.random() < invalids:
            spoilt = random.choice([self.analytes, self.analytes[:1], self.analytes[-1:]])
            shows |= dict.fromkeys(spoilt, INVALID)
        self.measure(random, shows)

    def leave_unfilled(self):
        """The instrument reads an empty well. A technician who notices enters it as invalid."""
        self.unfilled, self.missed, self.untold = True, set(self.issued), set(self.issued)
        self.shows, self.cts = dict.fromkeys(self.analytes, INVALID), {}


@dataclass(eq=False)
class Plate:
    """With `cartridges`, these are the tests that were issued together. Each runs by itself."""

    name: str
    analytes: tuple
    cartridges: bool = False
    internal_control: bool = True
    wells: list = field(default_factory=list)
    voided: bool = False

    @property
    def ran(self):
        return all(well.ran for well in self.wells)

    @property
    def pools(self):
        return [well for well in self.wells if not well.control]

    @property
    def controls(self):
        return [well for well in self.wells if well.control]

    @property
    def said_to_have_failed(self):
        return self.voided or any(c.entered not in (None, c.truth) for c in self.controls)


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


def export(wells, *, named, targets=True, internal_control=True):
    """A synthetic QuantStudio file, with the rows of the targets, the internal control or both."""
    lines = [
        f"* Experiment Name = synthetic {wells[0].plate.name}",
        "",
        "[Results]",
        "Well\tWell Position\tOmit\tSample Name\tTarget Name\tTask\tCT",
    ]
    for number, well in enumerate(wells, 1):
        rows = []
        if targets:
            for analyte, result in well.shows.items():
                omitted = result == INVALID and not well.unfilled
                rows.append((analyte or "N1", well.cts.get(analyte), omitted))
        if internal_control and well.plate.internal_control:
            rows.append(("IC", well.control_ct, False))
        name = well.id if named and not well.unfilled else ""
        for target, ct, omitted in rows:
            cells = number, well.place, str(omitted).lower(), name, target
            lines.append("\t".join(map(str, (*cells, "UNKNOWN", ct or "Undetermined"))))
    return "\n".join(lines) + "\n"

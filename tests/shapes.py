"""Templates for synthetic results files, one in the shape of each format."""

from typing import NamedTuple

CT = "27.31"


class Shape(NamedTuple):
    """A template for one format. Its cells are separated by semicolons."""

    header: str  # The lines above the rows.
    row: str  # The lines for one target of one test.
    negatives: tuple[str, ...]  # Every value that reads as negative. The first is the usual one.
    positive: str = CT
    header_per_target: bool = False  # The header is repeated for each target.
    call: tuple[str, str] = ("", "")  # A second cell, beside a negative and beside a positive.

    def lines(self, tests):
        """Return the file's lines. Each test is a name, a well and {target: is it present}."""
        lines = []
        _, _, targets = tests[0]
        for target in targets:
            if self.header_per_target or not lines:
                lines += self.header.format(target=target).splitlines()
            for name, well, present in tests:
                value = self.positive if present[target] else self.negatives[0]
                call = self.call[present[target]]
                row = self.row.format(name=name, well=well, target=target, value=value, call=call)
                lines += row.splitlines()
        return lines

    def text(self, tests):
        """Return the whole file for these tests."""
        return "\n".join(self.lines(tests)) + "\n"


NEGATIVE_WORDS = ("Negative", "Neg", "Not detected", "Undetected", "Non-reactive")
NO_CT = ("Undetermined", "Undet", "No Ct", "No Cq", "No Amp", "Not detected")
SHAPES = {
    "abbott-m2000": Shape(
        "=====\nResult Information\n=====\n"
        "Location;Status;SampleId;SampleType;ResultStatus;Flags;ReportedResult",
        "{well};Valid;{name};Patient;Completed;;{value}",
        ("Target not detected", *NEGATIVE_WORDS),
        "7,310 Copies / mL",
    ),
    "ariamx": Shape(
        "Well;Well Type;Well Name;Dye;Target;Cq (∆R)",
        "{well};Unknown;{name};FAM;{target};{value}",
        ("No Cq", *NO_CT),
    ),
    "by-target": Shape(
        "test_id;target;result",
        "{name};{target};{value}",
        (*NEGATIVE_WORDS, "n", "-ve"),
        "Detected",
    ),
    "cfx": Shape(
        ";Well;Fluor;Target;Content;Sample;Cq;Cq Mean",
        ";{well};FAM;{target};Unkn;{name};{value};0",
        ("NaN", "N/A", *NO_CT),
    ),
    "cobas-taqman": Shape(
        "Order Number;Sample ID;Sample Type;Test;Result;Unit;Flags",
        "1;{name};S;ASSAY;{value};;",
        ("Target Not Detected", *NEGATIVE_WORDS),
        "1.20E+03",
    ),
    "design-and-analysis": Shape(
        "# File Name: synthetic\nWell;Well Position;Omit;Sample;Target;Task;Amp Status;Cq",
        "1;{well};FALSE;{name};{target};UNKNOWN;{call};{value}",
        ("UNDETERMINED", "NaN", *NO_CT),
        call=("NO_AMP", "AMP"),
    ),
    "genexpert": Shape(
        "GeneXpert Dx System",
        "RESULT TABLE\nSample ID;{name}\nPatient ID;Made-up Patient\n"
        "Test Result;{target} {value}\nError Status;OK\nStatus;Done\n"
        "Analyte Name;Ct;Analyte Result;Probe Check Result\n{target};{call};PASS\nSPC;29;PASS;PASS",
        ("NOT DETECTED", *NEGATIVE_WORDS),
        "DETECTED",
        call=("0.0;NEG", f"{CT};POS"),
    ),
    "lightcycler-480": Shape(
        "Experiment: synthetic  Selected Filter: {target} (465-510)\nInclude;Pos;Name;Cp;Standard",
        "True;{well};{name};{value};0",
        ("", *NO_CT),
        header_per_target=True,
    ),
    "lightcycler-96": Shape(
        "Position;Sample Name;Gene Name;Cq;Call;Excluded;Sample Type;Dye;Failure",
        "{well};{name};{target};{value};{call};Unchecked;Unknown;FAM;None",
        ("-", *NO_CT),
        call=("Negative", "Positive"),
    ),
    "mic": Shape(
        "Start Worksheet - Analysis - Cycling {target} Result\nResults\nWell;Sample Name;Cq",
        "1;{name};{value}",
        ("", *NO_CT),
        header_per_target=True,
    ),
    "opticon": Shape(
        "Well / Set;Dye;Content;C(t)", "{well};{target};Sample;{value}", ("N/A", *NO_CT)
    ),
    "panther": Shape(
        "Specimen Barcode;Analyte;Interpretation 1;Interpretation 2;Interpretation 3",
        "{name};{target};300;Valid;{value}",
        NEGATIVE_WORDS,
        "POSITIVE",
    ),
    "qtower": Shape(
        "Title:;synthetic\nWell;;Sample name;Sample type;Dye;Gene;Ct;Mean Ct",
        "{well};;{name};Unknown;FAM;{target};{value};",
        ("No Ct", *NO_CT),
    ),
    "quantstudio": Shape(
        "* Chemistry = TAQMAN\n[Results]\n"
        "Well;Well Position;Omit;Sample Name;Target Name;Task;CT;BADROX",
        "1;{well};false;{name};{target};UNKNOWN;{value};N",
        NO_CT,
    ),
    "rotor-gene": Shape(
        "Quantitative analysis of Cycling A.Green ({target})\nNo.;Name;Type;Ct;Ct Comment",
        "1;{name};Unknown;{value};",
        ("", *NO_CT),
        header_per_target=True,
    ),
}
WORKLIST = Shape(
    "test_id;plate;well;pool_size;samples;result",
    "{name};PL1;{well};2;S1 S2;{value}",
    (*NEGATIVE_WORDS, "n", "-ve"),
    "pos",
)
MAPPED = Shape("Probe;Gen;Wert;Notiz", "{name};{target};{value};ok", (*NO_CT, "NaN"))
MAPPING = {"test": "Probe", "target": "Gen", "ct": "Wert"}

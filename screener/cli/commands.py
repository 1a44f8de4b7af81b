"""Every command, by when it is used, with the module that holds it."""

GROUPS = {
    "Learn": {"demo": "demo", "configs": "design", "inspect": "inspection"},
    "Choose a design": {
        "compare": "design",
        "evaluate": "design",
        "simulate": "simulation",
        "show": "design",
        "risk": "risk",
    },
    "Every day": {
        "plan": "planning",
        "start": "bench",
        "next-stage": "bench",
        "serve": "serving",
        "scan": "scanning",
        "record": "bench",
        "status": "records",
        "explain": "records",
    },
    "Put right": dict.fromkeys(
        ["correct", "withdraw", "reinstate", "reject", "retest", "void", "close"], "mending"
    ),
    "Report": {
        "release": "reporting",
        "export": "reporting",
        "batches": "records",
        "summary": "summary",
    },
    "Keep the record": dict.fromkeys(["verify", "backup", "restore"], "keeping"),
}
HOMES = {name: module for group in GROUPS.values() for name, module in group.items()}

"""Every command, by when it is used, with the module that holds it."""

GROUPS = {
    "Learn": {"demo": "demo", "configs": "design", "inspect": "inspect"},
    "Choose a design": {
        "compare": "design",
        "evaluate": "design",
        "simulate": "simulate",
        "show": "design",
        "risk": "risk",
    },
    "Every day": {
        "plan": "plan",
        "start": "bench",
        "next-stage": "bench",
        "serve": "serve",
        "scan": "scan",
        "record": "bench",
        "status": "status",
        "explain": "status",
    },
    "Put right": dict.fromkeys(
        ["correct", "withdraw", "reinstate", "reject", "retest", "void", "close"], "corrections"
    ),
    "Report": {
        "release": "release",
        "export": "release",
        "batches": "status",
        "summary": "summary",
    },
    "Keep the record": dict.fromkeys(["verify", "backup", "restore"], "database"),
}
HOMES = {name: module for group in GROUPS.values() for name, module in group.items()}

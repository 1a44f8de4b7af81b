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
        "record": "bench",
        "status": "records",
        "explain": "records",
    },
    "Put right": {"correct": "bench", "withdraw": "bench", "close": "bench"},
    "Report": {"export": "records", "batches": "records"},
    "Keep the record": {"verify": "records", "backup": "records"},
}
HOMES = {name: module for group in GROUPS.values() for name, module in group.items()}

"""The files that a lab brings: tables, manifests, histories and results."""

"""Read the lists of samples that a batch is planned from.

`manifest.read_manifest` is the entry point. It finds the samples in each file (`layouts`), joins
them to any orders (`tubes`), and then reads their `risks`, `strata`, `urgency` and `details`.
"""

"""Find the cheapest design whose sensitivity reaches a required minimum, which is called a floor.

There are two floors. `min_sensitivity` is for the share of all positives that are found, and
`min_sample_sensitivity` is for each sample's own chance of being found. Start at `planner`.
"""

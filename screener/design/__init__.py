"""Make a plan from the samples' risks, and work out its cost and accuracy. There is no I/O here.

Start at `planner.make_plan`. From the top down, the modules import each other in this order:
`compare` and `racks`; `planner`; `floors/`, `array_planner` and `own_pools`; `building`,
`two_stage` and `accuracy`; `solvers/`.
"""

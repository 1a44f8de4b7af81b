"""The algorithms that find the cheapest way to pool samples and to split a positive pool.

Read `solution` first: it defines the terms and the tables that all the solvers use. "The paper"
is that of Malinovsky, Haber and Albert, which the manual cites. HDP is its hierarchical
dynamic program.
"""

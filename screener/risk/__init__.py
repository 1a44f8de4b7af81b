"""Risks from past results: a logistic regression. No I/O."""

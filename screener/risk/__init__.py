"""Estimate each sample's risk from past results, by logistic regression. There is no I/O here."""

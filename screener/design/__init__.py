"""Risks in, plan out; accuracy; the risk model. No I/O."""

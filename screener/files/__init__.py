"""Bytes in and out, and the YAML files that screener owns: configs, plans and models."""

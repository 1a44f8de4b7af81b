"""Read and write files safely, including screener's own YAML files: configs, plans and models."""

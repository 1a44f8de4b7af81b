"""Read the lists of samples that a batch is planned from."""

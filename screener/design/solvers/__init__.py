"""The algorithms that find the cheapest way to split a range of samples."""

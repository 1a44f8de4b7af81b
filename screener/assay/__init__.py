"""Match the rows of a results file to tests, and judge them. Nothing here does I/O."""

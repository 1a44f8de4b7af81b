"""The values and the wording that the command line and the page both show."""

"""Run batches: joins the logic of a batch to the database and to files."""

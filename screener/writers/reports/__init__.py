"""Write the pages that supervisors and directors read."""

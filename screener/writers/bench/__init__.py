"""Write what a stage needs at the bench: worklists, sheets, labels and robot lists."""

"""What goes out: worklists, robot lists, pages and exports."""

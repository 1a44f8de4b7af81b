"""Read results from worklists and from instruments' exports."""

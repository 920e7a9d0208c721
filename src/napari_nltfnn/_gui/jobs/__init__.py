"""Worker threads, and what runs in them. That touches no widget or layer, and imports the solvers late."""

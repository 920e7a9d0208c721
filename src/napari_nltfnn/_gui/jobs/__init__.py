"""What runs in worker threads. It touches no widget or layer, and imports the solvers late."""

"""From the user's arrays to a result: check, scale, hold out, choose windows, drive a solver."""

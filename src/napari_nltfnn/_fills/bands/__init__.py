"""What is known of the band axis: its units, its Gaussian model, and which bands are neighbours."""

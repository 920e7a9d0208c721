"""How far to trust a fill: the hold-out, the estimate, the uncertainty map and the warnings."""

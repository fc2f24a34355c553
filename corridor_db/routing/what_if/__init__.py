"""Tasks that search several times: alternatives, the zone, orders of the modes and sensitivity."""

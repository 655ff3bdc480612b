"""Signal checks, phases, and the membrane, digester and solids filters."""

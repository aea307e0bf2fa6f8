"""How a run is carried out: on which cores, with what progress, and by which release's rules."""

"""History, alignment, corrections and jobs. The engine knows no transport and no clock."""

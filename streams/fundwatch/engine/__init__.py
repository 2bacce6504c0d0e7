"""History, alignment, corrections and jobs. The engine knows no method, transport or clock."""

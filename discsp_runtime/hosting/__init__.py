"""One process's share of a job, free of I/O."""

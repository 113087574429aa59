"""What every other package shares: messages, checks of arguments, units, compilation, threads and MPI."""

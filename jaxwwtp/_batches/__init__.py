"""Work in chunks: on threads, on other processes, and across interruptions."""

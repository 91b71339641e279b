"""Live sources of samples. Each blocks as it reads, and is meant for a thread of its own."""

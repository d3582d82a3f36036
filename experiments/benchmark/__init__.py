"""What `make bench` measures. Nothing here is a test: timings depend on the machine."""

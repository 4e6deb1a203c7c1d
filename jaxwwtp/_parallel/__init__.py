"""Running large jobs: chunks, executors, checkpoints, seeds and compiled programs."""

"""Many fits at once: one runner, with studies and batches on top."""

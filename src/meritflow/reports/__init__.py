"""What people read: summaries of a run."""

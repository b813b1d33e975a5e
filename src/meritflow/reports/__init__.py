"""What people read: the summary of a run, its report and its statements."""

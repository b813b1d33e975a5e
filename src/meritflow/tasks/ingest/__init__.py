"""From files to a dataset that is fit for its study."""

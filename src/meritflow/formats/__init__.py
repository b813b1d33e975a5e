"""Readers: the dataset's own tables as people save them, and one module per outside format."""

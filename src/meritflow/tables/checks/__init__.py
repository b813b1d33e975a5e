"""What a dataset's tables must meet, alone and together."""

"""The mathematics, by subject. Arrays in, arrays out."""

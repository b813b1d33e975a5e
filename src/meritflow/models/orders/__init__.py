"""Day-ahead order books, whose blocks tie a day's auctions together."""

"""The downloads of regelleistung.net: lists of energy and capacity bids, tenders and result overviews."""

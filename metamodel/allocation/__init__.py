"""Sharing a whole number of resources among inputs, by Gokbayrak and Cassandras's method."""

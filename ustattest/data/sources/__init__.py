"""A table as a user hands it over, from any library, with the labels of its rows."""

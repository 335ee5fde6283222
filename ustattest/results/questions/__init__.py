"""The further questions about a result, and the tables that answer them."""

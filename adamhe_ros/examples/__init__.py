"""Two models written as a user would write their own. The docs walk through them."""

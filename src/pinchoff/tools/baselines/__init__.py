"""Records a deck's results, and compares later ones with them."""

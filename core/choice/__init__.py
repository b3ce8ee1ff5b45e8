"""How `auto` chooses: the rival fits that it tries, and the contest between them."""

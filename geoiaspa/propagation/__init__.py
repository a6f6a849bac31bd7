"""How a signal travels: roofs, walls, standard formulas, and the models made of them."""

"""LiDAR and surface rasters, from which come the ground, the roofs and the trees."""

"""Where things are: the grid of pixels, the pixels in use, and the floors above them."""

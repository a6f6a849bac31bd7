"""Fitting the propagation model to measured levels, and testing the fit on unseen ones.

Nothing here hands BLAS a matrix: on a busy machine its threads wait for each other, and these many
small problems then take ten times as long. Hence ``einsum``, conjugate gradients and TNC.
"""
